"""Vehicle routing against CP-SAT's constraint for routes, on one thread each."""

import math
import os
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import lagrelax

_SECONDS = 60.0
# Every distance and time of these files is a whole number of tenths.
_TENTHS = 10


def print_table(repeats: int, only: Sequence[str]) -> None:
    """The files are in cvrp and solomon, beside the folder of LAGRELAX_DATA."""
    top = Path(os.environ["LAGRELAX_DATA"]).resolve().parent
    print(f"{'instance':12}{'lagrelax':>12}{'objective':>11}{'CP-SAT':>14}{'objective':>11}")
    for path in [*sorted(top.glob("cvrp/*.vrp")), *sorted(top.glob("solomon/*.txt"))]:
        if not only or path.stem in only:
            result = lagrelax.solve(problem := lagrelax.read(path), time_limit=_SECONDS)
            if not (report := lagrelax.check(problem, result)):
                raise AssertionError(f"{path.name}: {report}")
            ours = result.bound or 0.0, result.objective or math.inf, result.solve_seconds
            print(f"{path.stem:12}{_cell(*ours):>23}{_cell(*_cp_sat(problem)):>25}", flush=True)


def _cell(bound: float, objective: float, seconds: float) -> str:
    if objective == math.inf:
        return "no solution"
    gap = 1 - bound / objective
    return f"{f'{seconds:.1f} s' if gap < 1e-6 else f'{gap:.1%}'}{objective:11.1f}"


def _cp_sat(problem: lagrelax.Problem) -> tuple[float, float, float]:
    """An arc forces the amounts at its two ends apart, which CP-SAT turns into capacity cuts."""
    from ortools.sat.python import cp_model

    network, model = problem.structure.oracle.network, cp_model.CpModel()
    size, arcs = len(network.nodes) - 1, network.usable.tolist()
    taken = [model.new_bool_var("") for _ in arcs]
    tails, heads = network.tails[arcs].tolist(), network.heads[arcs].tolist()
    model.add_multiple_circuit(
        list(zip(tails, [each % size for each in heads], taken, strict=True))
    )
    for uses, lows, highs in zip(network.uses.T, network.lows.T, network.highs.T, strict=True):
        amounts = [model.new_int_var(int(a), int(b), "") for a, b in zip(lows, highs, strict=True)]
        for tail, head, use, is_taken in zip(tails, heads, uses[arcs], taken, strict=True):
            before = amounts[tail] if tail else int(lows[0])
            after = amounts[head] if head < size else int(highs[size])
            model.add(after >= before + int(use)).only_enforce_if(is_taken)
    leaving = sum(each for each, tail in zip(taken, tails, strict=True) if not tail)
    model.add_linear_constraint(leaving, *problem.blocks[0].count)
    costs = np.rint(_TENTHS * problem.costs[arcs]).astype(int).tolist()
    model.minimize(cp_model.LinearExpr.weighted_sum(taken, costs))
    solver, began = cp_model.CpSolver(), time.perf_counter()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, _SECONDS
    # Below this level, one worker makes no cuts.
    solver.parameters.linearization_level = 2
    has_solution = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    objective = solver.objective_value / _TENTHS if has_solution else math.inf
    return solver.best_objective_bound / _TENTHS, objective, time.perf_counter() - began
