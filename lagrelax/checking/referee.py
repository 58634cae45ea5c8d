"""Has an external solver price each explicit block again, so that no kernel confirms itself.

The solver is believed in neither direction. It only confirms what an oracle has proved already, and
it contradicts an oracle only with a point that passes our own test of the block's rows.
"""

import math
import time
from collections.abc import Iterator
from typing import Literal

import numpy as np

from lagrelax.checking.recomputing import Recomputed
from lagrelax.checking.report import Finding
from lagrelax.components.kinds import OracleFactory
from lagrelax.components.options import OptionValues
from lagrelax.components.registry import Registry
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.lagrangian.subproblem import Request, Solution, Subproblem
from lagrelax.problem.limits import DATA_NOISE
from lagrelax.problem.oracle import Budget
from lagrelax.problem.problem import Block, Problem
from lagrelax.support.arrays import FloatArray

DEFAULT_SECONDS = 10.0

# The installed oracle that can hand a block straight to an external solver.
_SOLVER_ORACLE = "mip"
# A solver's tolerances leave this share of the terms of a value in doubt.
_DOUBT = 1e-6
# A point may miss a row by this share of the terms of continuous variables, which a solver has to
# compute.
_SOLVER_NOISE = 1e-9
# One hard block may use this share of the time that is left, unless it is the last.
_SHARE_OF_TIME = 0.5


class Referee:
    """`options` are those of the run. `seconds` is for all blocks together."""

    def __init__(self, registry: Registry, options: OptionValues, seconds: float) -> None:
        self._registry, self._seconds = registry, seconds
        chosen = options.values.get(f"{_SOLVER_ORACLE}.solver", options.values.get("solver"))
        self._other_solver = "scip" if chosen == "highs" else "highs"

    def confirm(self, lagrangian: Lagrangian, exact: Recomputed) -> Iterator[Finding]:
        """One finding on the blocks whose rows say all, if there are any."""
        pairs = [
            (subproblem, solution)
            for subproblem, solution in zip(lagrangian.subproblems, exact.solutions, strict=False)
            if subproblem.block.row_lower.size and subproblem.block.count[1]
            if not subproblem.block.opaque
        ]
        if not pairs:
            return
        ends, confirmed = time.perf_counter() + self._seconds, 0
        was_hurried = False
        known: dict[tuple[int, bytes], bool] = {}
        places = {id(each): at for at, each in enumerate(lagrangian.subproblems)}
        for number, (subproblem, solution) in enumerate(pairs, start=1):
            request = _request(subproblem, exact)
            twin = places[id(subproblem)] if subproblem.twin is None else subproblem.twin
            key = twin, request.prices.tobytes() + bytes(str(subproblem.block.count), "ascii")
            if key not in known and (left := ends - time.perf_counter()) > 0:
                seconds = left if number == len(pairs) else _SHARE_OF_TIME * left
                request = request._replace(time_limit=seconds)
                solver = self._solver(lagrangian.problem, subproblem, solution)
                found = solver.solve(request)
                if found.unbounded and not subproblem.block.is_counted:
                    # The oracle was then held within the bounds that the relaxed rows imply.
                    bounds = lagrangian.implied_bounds(subproblem)
                    found = solver.solve(request._replace(bounds=bounds))
                ruling = _ruling(lagrangian.problem, subproblem, request, solution, found)
                if isinstance(ruling, float):
                    yield Finding("blocks", "failed", _fault(subproblem, solution, ruling))
                    return
                known[key] = ruling == "confirmed"
                was_hurried |= time.perf_counter() >= ends - left + seconds
            was_hurried |= key not in known
            confirmed += known.get(key, False)
        yield self._summary(confirmed, len(pairs), was_hurried)

    def _solver(self, problem: Problem, subproblem: Subproblem, solution: Solution) -> Subproblem:
        """Where the run's oracle may have asked a solver itself, the other one is asked."""
        has_asked = subproblem.uses_tolerances or solution.uses_tolerances
        options = {"mip_kernel": False, "solver": self._other_solver if has_asked else "scip"}
        values = OptionValues(options)
        factory: OracleFactory = self._registry.create(OracleFactory, _SOLVER_ORACLE, values)
        oracle = factory.build(problem, subproblem.block)
        return Subproblem(problem, subproblem.block, oracle, _SOLVER_ORACLE, "the check", None)

    def _summary(self, confirmed: int, count: int, was_hurried: bool) -> Finding:
        detail = f"an independent solver confirms the minimum of {confirmed:,} of {count:,} blocks"
        if confirmed == count:
            return Finding("blocks", "passed", detail)
        if was_hurried:
            detail += f" within {self._seconds:g} s; --time-limit gives it more"
        return Finding("blocks", "unchecked", detail)


def _request(subproblem: Subproblem, exact: Recomputed) -> Request:
    own, budget = subproblem.selection, exact.budget
    return Request(exact.prices[own], budget=budget and Budget(budget.costs[own], budget.limit))


def _ruling(
    problem: Problem, subproblem: Subproblem, request: Request, claimed: Solution, found: Solution
) -> float | Literal["confirmed", "open"]:
    """The value of a point that undercuts the claim, or else whether the solver agrees."""
    block, prices = subproblem.block, np.abs(request.prices)
    found = found.for_count(block.count)
    copies = max(claimed.copies, found.copies, 1)
    sizes = sum((np.abs(each.points[0]) for each in (claimed, found) if each.points), 0 * prices)
    units = problem.units.variables[block.variables]
    doubt = _DOUBT * copies * float(prices @ sizes + (prices * units).max(initial=0.0))
    # A large cost, paid or not, must not hide an exact oracle's miss in the other variables.
    shares = np.where(problem.integer[block.variables], DATA_NOISE, _DOUBT)
    is_exact = not (subproblem.uses_tolerances or claimed.uses_tolerances)
    least = claimed.bound - (copies * float((shares * prices) @ sizes) if is_exact else doubt)
    if found.points and found.value < least and _is_point(problem, block, request, found.points[0]):
        return found.value
    return "confirmed" if found.bound >= claimed.bound - doubt else "open"


def _is_point(problem: Problem, block: Block, request: Request, x: FloatArray) -> bool:
    matrix, budget = block.matrix, request.budget
    activity, is_real = matrix.dot(x), ~problem.integer[block.variables]
    noise = DATA_NOISE * matrix.row_terms(x) + _SOLVER_NOISE * matrix.row_terms(x * is_real)
    excess = np.maximum(block.row_lower - activity, activity - block.row_upper)
    return bool((excess <= noise).all() and (budget is None or budget.costs @ x <= budget.limit))


def _fault(subproblem: Subproblem, claimed: Solution, value: float) -> str:
    claim = "no point" if claimed.bound == math.inf else f"the minimum {claimed.bound:.10g}"
    return (
        f"{subproblem.title} gives {claim}, but an independent solver finds a point of the value "
        f"{value:.10g}"
    )
