"""lagrelax and its peers behind one signature. Loading a peer's model is not timed."""

import shutil
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

import lagrelax
from benchmarks import clp, highs, vol
from lagrelax import FloatArray, Problem

TIME_LIMIT = 10.0


class Outcome(NamedTuple):
    seconds: float
    finished: bool
    x: FloatArray
    multipliers: FloatArray
    bound: float | None = None
    """Ours, which must be proven with unbounded variables too."""


def run_lagrelax(method: str, problem: Problem, gap: float, feasibility: float) -> Outcome:
    result = lagrelax.solve(
        problem, method, gap=gap, feasibility=feasibility, time_limit=TIME_LIMIT
    )
    x = np.asarray(result.relaxed.x) if result.relaxed else np.zeros_like(problem.costs)
    finished = result.status in ("converged", "optimal") and result.bound is not None
    return Outcome(result.solve_seconds, finished, x, np.asarray(result.multipliers), result.bound)


def run_pdlp(problem: Problem, gap: float, feasibility: float) -> Outcome:
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp
    from scipy.sparse import csc_matrix

    sign = 1.0 if problem.sense == "min" else -1.0
    program = pdlp.QuadraticProgram()
    program.objective_vector = sign * problem.costs
    program.objective_offset = sign * problem.constant
    program.constraint_matrix = csc_matrix(problem.matrix.to_scipy())
    program.constraint_lower_bounds = problem.row_lower
    program.constraint_upper_bounds = problem.row_upper
    program.variable_lower_bounds = problem.lower
    program.variable_upper_bounds = problem.upper
    parameters = solvers_pb2.PrimalDualHybridGradientParams(num_threads=1)
    parameters.termination_criteria.time_sec_limit = TIME_LIMIT
    criteria = parameters.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = criteria.eps_optimal_relative = max(gap, feasibility)
    started = time.perf_counter()
    result = pdlp.primal_dual_hybrid_gradient(program, parameters)
    seconds = time.perf_counter() - started
    finished = result.solve_log.termination_reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL
    return Outcome(seconds, finished, result.primal_solution, sign * result.dual_solution)


def run_vol(problem: Problem, gap: float, feasibility: float) -> Outcome:
    return Outcome(*vol.solve(problem, gap, feasibility, TIME_LIMIT))


def why_unavailable(solver: str) -> str | None:
    """What a peer that is no dependency of lagrelax lacks, or None."""
    if solver == "clp" and not shutil.which("clp"):
        return "install Debian's coinor-clp"
    package = {"highs": "highspy", "pycft": "pycft"}.get(solver)
    if package and not find_spec(package):
        return f"pip install {package}"
    return vol.build() if solver == "vol" else None


SOLVERS: dict[str, Callable[[Problem, float, float], Outcome]] = {
    "penalty": partial(run_lagrelax, "penalty"),
    "volume": partial(run_lagrelax, "volume"),
    "simplex": partial(run_lagrelax, "simplex"),
    "clp": lambda problem, *_: Outcome(*clp.solve(problem)),
    "highs": lambda problem, *_: Outcome(*highs.solve(problem, TIME_LIMIT, integer=False)),
    "pdlp": run_pdlp,
    "vol": run_vol,
}
