"""Measures one solver on one instance, in a process of its own with one thread."""

import json
import os
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.instances import catalogue
from benchmarks.solvers import SOLVERS, Outcome
from lagrelax import Problem

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Repeats stop here, since a slow run's time varies little.
_ENOUGH_SECONDS = 2.0


class Measurement(NamedTuple):
    seconds: float
    finished: bool
    bound: float
    gap: float
    violation: float


def measure(
    solver: str, instance: str, gap: float, feasibility: float, repeats: int
) -> Measurement:
    return Measurement(
        *in_own_process("benchmarks.worker", solver, instance, gap, feasibility, repeats)
    )


def in_own_process(module: str, *arguments: object) -> Any:
    """The JSON that `module` prints last, given `arguments` as JSON."""
    command = [sys.executable, "-m", module, json.dumps(arguments)]
    finished = subprocess.run(
        command, env=os.environ | _ONE_THREAD, stdout=subprocess.PIPE, check=True
    )
    return json.loads(finished.stdout.splitlines()[-1])


def peak_megabytes() -> float:
    """Unlike getrusage's figure, this one does not begin at the parent process's."""
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def _audit(problem: Problem, outcome: Outcome) -> tuple[float, float, float]:
    """The bound, gap and violation of an answer, from SciPy's products."""
    sign = 1.0 if problem.sense == "min" else -1.0
    matrix, y = problem.matrix.to_scipy(), sign * outcome.multipliers
    sides = np.where(y > 0, problem.row_lower, problem.row_upper)
    y, sides = (np.where(np.isfinite(sides), vector, 0.0) for vector in (y, sides))
    reduced = sign * problem.costs - matrix.T @ y
    ends = np.where(reduced < 0, problem.upper, problem.lower)
    # A peer's reduced costs may point slightly towards an infinite bound, which is let pass.
    bound = sign * float(y @ sides + reduced @ np.where(np.isfinite(ends), ends, 0.0))
    bound = bound + problem.constant if outcome.bound is None else outcome.bound
    x = np.clip(outcome.x, problem.lower, problem.upper)
    objective = float(problem.costs @ x) + problem.constant
    gap = abs(objective - bound) / (max(abs(objective), abs(bound)) or 1.0)
    return bound, gap, problem.max_violation(matrix @ x)


def _main(solver: str, instance: str, gap: float, feasibility: float, repeats: int) -> None:
    problem = catalogue()[instance].read()
    outcomes: list[Outcome] = []
    while len(outcomes) < repeats and sum(each.seconds for each in outcomes) < _ENOUGH_SECONDS:
        outcomes.append(SOLVERS[solver](problem, gap, feasibility))
    seconds = statistics.median(each.seconds for each in outcomes)
    print(json.dumps([seconds, bool(outcomes[-1].finished), *_audit(problem, outcomes[-1])]))


if __name__ == "__main__":
    _main(*json.loads(sys.argv[1]))
