"""lagrelax as a solver of CVXPY."""

from typing import Any

import numpy as np
from cvxpy import settings
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.scipy_conif import SCIPY
from scipy import sparse

from lagrelax import FloatArray, InputError, Problem, Result
from lagrelax_plugins.models.common import Entries, distinct, whole_model
from lagrelax_plugins.models.solver_calls import Values, solve_and_report, values_of

_PROVED = {"infeasible": settings.INFEASIBLE, "unbounded": settings.UNBOUNDED}


class CvxpySolver(SCIPY):  # type: ignore[misc]
    """For ``problem.solve(solver=CvxpySolver(), ...)``, with the arguments of `lagrelax.solve`.

    `result` is the last run's, on the LP or the integer program that CVXPY has made.
    """

    result: Result | None = None

    def name(self) -> str:
        return "LAGRELAX"

    def cite(self, data: object) -> str:
        return ""

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> tuple[Result, Values]:
        problem, arguments = _problem_of(data), dict(solver_opts)
        # CVXPY hands on this option of its own.
        arguments.pop("use_quad_obj", None)
        if arguments.get("cutoff") is not None:
            raise InputError("CVXPY hides its objective's sense and constant, so give no cutoff")
        cache = {} if solver_cache is None else solver_cache
        if warm_start and self.name() in cache:
            arguments.setdefault("start", cache[self.name()])
        result = self.result = solve_and_report(problem, [], arguments, prints=verbose, log=None)
        if (values := values_of(problem, result)).x is not None:
            cache[self.name()] = result
        return result, values

    def invert(self, solution: tuple[Result, Values], inverse_data: Any) -> Any:
        result, values = solution
        facts = {settings.SOLVE_TIME: result.solve_seconds, settings.EXTRA_STATS: result}
        facts[settings.NUM_ITERS] = result.iterations
        if values.x is None or result.objective is None or result.status in _PROVED:
            return failure_solution(_PROVED.get(result.status, settings.SOLVER_ERROR), facts)
        duals = {}
        if values.reduced_costs is not None:
            rows = [*inverse_data[self.EQ_CONSTR], *inverse_data[self.NEQ_CONSTR]]
            prices = -np.array([values.duals[row] for row in range(len(values.duals))])
            duals = utilities.get_dual_values(prices, utilities.extract_dual_value, rows)
        status = settings.OPTIMAL if values.is_optimal else settings.USER_LIMIT
        objective = result.objective + inverse_data[settings.OFFSET]
        return Solution(status, objective, {inverse_data[self.VAR_ID]: values.x}, duals, facts)


def _problem_of(data: Any) -> Problem:
    costs = np.asarray(data[settings.C], float)

    def vector(key: str, missing: FloatArray) -> FloatArray:
        return missing if data.get(key) is None else np.array(data[key], float)

    equal, most = vector(settings.B, costs[:0]), vector(settings.H, costs[:0])
    parts = [data[key] for key in (settings.A, settings.G) if data[key] is not None]
    matrix = sparse.vstack([sparse.coo_array((0, costs.size)), *parts]).tocoo()
    endless, binary = np.full(costs.size, np.inf), data[settings.BOOL_IDX]
    lower, upper = vector(settings.LOWER_BOUNDS, -endless), vector(settings.UPPER_BOUNDS, endless)
    lower[binary], upper[binary] = lower[binary].clip(min=0), upper[binary].clip(max=1)
    return whole_model(
        costs,
        Entries(matrix.row, matrix.col, matrix.data),
        np.append(equal, np.full(most.size, -np.inf)),
        np.append(equal, most),
        lower=lower,
        upper=upper,
        integer=np.isin(np.arange(costs.size), binary + data[settings.INT_IDX]),
        constant=0.0,
        variable_names=lambda: distinct([""] * costs.size, "x"),
        row_names=lambda: distinct([""] * matrix.shape[0], "r"),
    )
