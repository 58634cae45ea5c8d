"""The best solution of each solver within a time limit."""

import json
import sys
import time
from collections.abc import Sequence

import numpy as np

import lagrelax
from benchmarks import highs
from benchmarks.instances import catalogue
from benchmarks.solvers import why_unavailable
from benchmarks.worker import in_own_process
from lagrelax import FloatArray, Problem

_SECONDS = 10.0
_SOLVERS = ("auto", "highs", "pycft")
_INSTANCES = ("sppnw01", "sppnw04", "sppaa01", "sppaa04", "rail507", "rail516", "scpnrg1")
_INSTANCES += ("scpnrh1", "d10200", "gs250b-1")


def print_table(repeats: int, only: Sequence[str]) -> None:
    for solver in _SOLVERS:
        if reason := why_unavailable(solver):
            print(f"skipping {solver}: {reason}")
    solvers = [solver for solver in _SOLVERS if not why_unavailable(solver)]
    print(f"one run of up to {_SECONDS:g} s: the solution's verified cost, and the seconds taken")
    print(f"{'instance':<10} {'best known':>10}", *(f"{solver:>22}" for solver in solvers))
    for name in only or _INSTANCES:
        cells = (f"{in_own_process('benchmarks.integer', solver, name):>22}" for solver in solvers)
        print(f"{name:<10} {catalogue()[name].best_known:>10.8g}", *cells, flush=True)


def _cell(solver: str, name: str) -> str:
    instance = catalogue()[name]
    problem = instance.read()
    if solver == "auto":
        result = lagrelax.solve(problem, time_limit=_SECONDS)
        seconds, proved = result.solve_seconds, result.status == "optimal"
        x = np.asarray(result.incumbent.x) if result.incumbent else 0 * problem.costs
    elif solver == "highs":
        seconds, proved, x, _ = highs.solve(problem, _SECONDS, integer=True)
    elif instance.format in ("scp", "rail"):
        (seconds, x), proved = _cft(problem), False
    else:
        return "covering only"
    whole, x = lagrelax.flatten(problem), np.rint(x)
    feasible = x.size == whole.costs.size and whole.max_violation(whole.matrix.dot(x)) <= 1e-6
    cost = f"{whole.costs @ x:.8g}" if feasible else "none"
    return f"{'proved ' * proved}{cost} {seconds:6.2f}"


def _cft(problem: Problem) -> tuple[float, FloatArray]:
    from pycft import SetCoverSolver

    solver, matrix = SetCoverSolver(), problem.matrix
    for rows, cost in zip(np.split(matrix.rows, matrix.starts[1:-1]), problem.costs, strict=True):
        solver.add_set(rows.tolist(), cost)
    started = time.perf_counter()
    solver.solve(time_limit=_SECONDS, verbose=0)
    seconds = time.perf_counter() - started
    return seconds, np.bincount(solver.get_solution() or [], minlength=problem.costs.size) * 1.0


if __name__ == "__main__":
    print(json.dumps(_cell(*json.loads(sys.argv[1]))))
