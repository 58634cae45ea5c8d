"""A run's LP after presolve. Answers to it are proved on the run's own rows."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from lagrelax import Evaluation, FloatArray, Lagrangian, Point, Run
from lagrelax_plugins.ascent.certificates import Certifier
from lagrelax_plugins.solvers.presolve import Presolved
from lagrelax_plugins.solvers.program import Program

# The methods of one schedule have runs of their own on one Lagrangian, and share its presolve.
_known = WeakKeyDictionary[Lagrangian, Presolved]()
_ABSURD = 1e30


class Reduced:
    """The run's problem must have no blocks."""

    def __init__(self, run: Run, *, presolve: bool = True) -> None:
        self.run, self.certifier, given = run, Certifier(run), Program.of(run.problem)
        if presolve and run.lagrangian not in _known:
            _known[run.lagrangian] = Presolved(given)
        self.presolved = _known[run.lagrangian] if presolve else Presolved(given, reduces=False)
        self.program = self.presolved.program
        if presolve:
            matrix = self.program.matrix
            run.details["presolved"] = {"rows": matrix.row_count, "columns": matrix.count}

    def start(self) -> tuple[FloatArray, FloatArray]:
        """The run's starting point and multipliers as far as they are left, or else zeros."""
        run, (height, width) = self.run, self.run.problem.matrix.shape
        x = np.zeros(width) if run.rough_start is None else np.nan_to_num(run.rough_start)
        x, y = self.presolved.own(x, np.zeros(height) if run.start is None else run.start)
        is_known = run.start is not None and np.abs(y).max(initial=0.0) < _ABSURD
        return x, y * is_known

    def offer(self, x: FloatArray) -> Point:
        self.run.offer(point := self.run.lagrangian.point(self.presolved.point(x)))
        return point

    def multipliers(self, y: FloatArray) -> FloatArray:
        least, most = self.program.sides
        y = np.where(np.isinf(np.where(y > 0, least, most)), 0.0, y)
        return self.presolved.multipliers(y)

    def report(self, x: FloatArray, y: FloatArray, *, polishes: bool) -> tuple[Point, Evaluation]:
        point = self.offer(x)
        evaluation = self.certifier.prove(self.multipliers(y), polishes=polishes)
        # Beside a weaker bound, an earlier point may have looked better.
        self.run.offer(point)
        return point, evaluation

    def report_rest(self) -> None:
        """For an LP without entries, where each variable goes its own way."""
        program = self.program
        ends = np.where(program.costs < 0, *program.bounds[::-1])
        x = np.where(np.isfinite(ends), ends, np.clip(0.0, *program.bounds))
        self.report(x, np.zeros(program.matrix.row_count), polishes=True)
        self.refute(np.clip(0.0, *program.sides))

    def refute(self, direction: FloatArray) -> bool:
        size = float(np.abs(direction).max(initial=0.0))
        if not 0 < size < math.inf:
            return False
        return self.certifier.refute(self.presolved.multipliers(direction / size, 0.0))
