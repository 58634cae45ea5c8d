"""Gradient steps on the quadratic penalty of the rows, for an LP whose factor is too dear."""

import math
from functools import partial

import numpy as np

from lagrelax import FloatArray
from lagrelax_kernels.equilibrate import equilibrate, magnitudes
from lagrelax_kernels.halpern import Halpern
from lagrelax_plugins.ascent.reduced import Reduced
from lagrelax_plugins.drivers.penalty.control import Control, measure, report_last
from lagrelax_plugins.solvers.frame import Frame, nearer_sides
from lagrelax_plugins.solvers.program import Program

_PASSES_BY_MEANS, _PASSES_BY_LARGEST = 1, 6
# Dividing by the roots of the sums leaves a norm of at most 1, so a step just below 1 is safe.
_LENGTH = 0.99
_BATCH = 64
# The weight moves this share of the way, in logarithms, to where both halves travel equally far.
_SMOOTHING, _LARGEST_CHANGE = 0.5, 4.0
# In work, as a factor counts it: a step's passes over an entry and a line, and a batch's Python.
_PER_ENTRY, _PER_LINE, _PER_BATCH = 1.0, 1.5, 1e5
# A proof costs dozens of steps. It comes after this many, and after this share of all.
_STEPS_BETWEEN_PROOFS, _SHARE_BETWEEN_PROOFS = 300, 0.08
# A search for feasibility may add this share to the steps, and the next waits for this multiple.
_POLISH_SHARE, _POLISH_SPACING = 0.6, 1.5
# Setting up costs as much as this many steps.
SET_UP_STEPS = 100


def gradient_work(entries: int, lines: int) -> float:
    """Of one step."""
    return _PER_ENTRY * entries + _PER_LINE * lines + _PER_BATCH / _BATCH


class Gradient:
    """`error` is the least relative one so far."""

    def __init__(self, reduced: Reduced) -> None:
        self._reduced, self._run = reduced, reduced.run
        frame = self._frame = _frame_of(reduced.program)
        program = frame.program
        self._state = state = Halpern(*program[:4], self._run.settings.threads)
        x, y = reduced.start()
        state.x.now[:] = state.x.anchor[:] = np.clip(frame.own_point(x), *program.bounds)
        state.y.now[:] = state.y.anchor[:] = frame.own_multipliers(y)
        sides = np.nan_to_num(nearer_sides(program), posinf=0.0)
        self._weight = (_norm(program.costs) or 1.0) / (_norm(sides) or 1.0)
        self._step_work = gradient_work(program.entries, program.lines)
        self._control, self._steps, self._age, self._proved_at = Control(), 0, 0, 0
        self._began_at = self._polished_at = 0
        self._earlier = np.zeros(program.matrix.row_count)
        self._doubted_at, self.error = _STEPS_BETWEEN_PROOFS, 1.0

    @property
    def work(self) -> float:
        return (SET_UP_STEPS + self._steps) * self._step_work

    def solve(self, most_work: float = math.inf) -> None:
        """Returns once the run must stop, or this much work has been done in all."""
        run = self._run
        while self.work < most_work and run.proceed():
            if not self._advance():
                self.error = math.inf
                return
            spacing = max(_STEPS_BETWEEN_PROOFS, _SHARE_BETWEEN_PROOFS * self._steps)
            if self._steps >= self._proved_at + spacing and self._report():
                self._seek_feasibility()
        if run.status is not None and self._proved_at < self._steps:
            report_last(run, partial(self._report, is_last=True))

    def _advance(self) -> bool:
        """False if the numbers have broken down."""
        self._state.advance(self._age, _BATCH, _LENGTH / self._weight, _LENGTH * self._weight)
        self._steps, self._age = self._steps + _BATCH, self._age + _BATCH
        self._run.details["gradient_steps"] = self._steps
        if not math.isfinite(distance := self._distance()):
            return False
        if self._control.should_restart(distance, self._age / (self._steps - self._began_at)):
            self._restart()
        return True

    def _seek_feasibility(self) -> None:
        """Without costs, the steps meet the rows far sooner, and at a point nearby."""
        run, (x, y) = self._run, (self._state.x, self._state.y)
        if self._steps < _POLISH_SPACING * self._polished_at:
            return
        vectors = x.now, x.anchor, x.next, x.costs, y.now, y.anchor, y.next
        kept = [each.copy() for each in vectors], self._control, self._age, self._weight
        x.now[:] = x.anchor[:] = x.next
        x.costs[:] = y.now[:] = y.anchor[:] = 0.0
        self._control, self._age, self._began_at = Control(), 0, self._steps
        last, violation = (1 + _POLISH_SHARE) * self._steps, math.inf
        while violation > run.settings.feasibility and self._steps < last and run.proceed():
            if self._advance() and not self._age:
                point = self._reduced.offer(self._frame.point(x.next))
                violation = run.lagrangian.yardstick.violation(point.activity)
        copies, self._control, self._age, self._weight = kept
        for vector, copy in zip(vectors, copies, strict=True):
            vector[:] = copy
        self._began_at, self._polished_at = 0, self._steps

    def _distance(self) -> float:
        """How far the last step went, in the norm in which that never grows."""
        x, y, weight = self._state.x, self._state.y, self._weight
        moves, changes = x.reflected - x.next, y.reflected - y.next
        square = weight * (moves @ moves) + (changes @ changes) / weight
        return math.sqrt(abs(square + 2 * _LENGTH * (changes @ y.lines.products(moves))))

    def _restart(self) -> None:
        x, y = self._state.x, self._state.y
        moved, changed = _norm(x.next - x.anchor), _norm(y.next - y.anchor)
        if moved > 0 and changed > 0:
            change = _SMOOTHING * math.log(changed / moved / self._weight)
            self._weight *= math.exp(min(max(change, -_LARGEST_CHANGE), _LARGEST_CHANGE))
        for half in (x, y):
            half.now[:] = half.anchor[:] = half.next
        self._age = 0

    def _report(self, *, is_last: bool = False) -> bool:
        """Returns whether the objective is near the bound, so that mainly the rows are missed."""
        run, frame, (x, y) = self._run, self._frame, (self._state.x, self._state.y)
        self._proved_at, is_due = self._steps, self._steps >= 2 * self._doubted_at
        polishes = is_due or is_last or self.error <= run.settings.gap
        answer = frame.point(x.next), frame.multipliers(y.next)
        point, evaluation = self._reduced.report(*answer, polishes=polishes)
        self.error = min(self.error, measure(run, point, evaluation, 0.0, 1e-300).worst)
        if is_due and run.violation > run.settings.feasibility:
            self._reduced.refute(answer[1] - self._earlier)
            self._earlier = answer[1]
        self._doubted_at = self._steps if is_due else self._doubted_at
        gap = abs(point.objective - run.bound)
        return gap <= run.settings.gap * abs(point.objective)


def _frame_of(program: Program) -> Frame:
    rows, columns = equilibrate(program.matrix, _PASSES_BY_MEANS, _PASSES_BY_LARGEST)
    across, down = (np.where(e > 0, e, 1.0) for e in magnitudes(program.matrix, rows, columns))
    return Frame(program, rows / np.sqrt(across), columns / np.sqrt(down))


def _norm(vector: FloatArray) -> float:
    return math.sqrt(vector @ vector)
