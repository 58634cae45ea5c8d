"""Which kinds of steps an LP gets, and for how long."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from lagrelax import Problem, Run
from lagrelax_plugins.ascent.reduced import Reduced
from lagrelax_plugins.drivers.penalty.control import Outlook
from lagrelax_plugins.drivers.penalty.coordinates import Coordinates
from lagrelax_plugins.drivers.penalty.gradient import SET_UP_STEPS, Gradient, gradient_work
from lagrelax_plugins.drivers.penalty.second_order import SecondOrder, least_newton_work

# Coordinate steps have this share of the least that Newton steps could take, whatever they gain.
_FIRST_SHARE = 0.5
# A turn adds this share to the work of its kind.
_TURN = 0.25
# Errors below this mostly fall much quicker than those above.
_FINEST = 1e-6
# Newton steps are late if they would take more than this share of the time that is left.
_COMFORTABLE = 0.4
# A schedule is told to expect no more than this multiple of the work so far.
_OVERDUE = 2.0


class Choice:
    """The first-order kinds take turns, by their errors, while they promise to beat Newton steps.

    :param kinds: Any of "coordinate", "gradient" and "newton".
    """

    def __init__(
        self,
        run: Run,
        kinds: set[str],
        coordinates: Callable[[], Coordinates | None],
        reduced: Callable[[], Reduced],
    ) -> None:
        self._run, self._kinds, self._new_reduced = run, kinds, reduced
        self._begun = list[Coordinates | Gradient]()
        if "coordinate" in kinds and (steps := coordinates()) is not None:
            self._begun.append(steps)

    @cached_property
    def reduced(self) -> Reduced:
        reduced = self._new_reduced()
        if not reduced.program.entries:
            reduced.report_rest()
        return reduced

    def before_newton(self, most_entries: float, *, at_once: bool) -> SecondOrder | None:
        """Takes first-order steps for as long as they seem quicker. None if no other is needed."""
        run, least = self._run, least_newton_work(self._run.problem.matrix)
        for steps in self._begun:
            steps.solve(_FIRST_SHARE * least)
        if self._begun:
            self.first_order(least)
        if run.status is not None or run.stopped() or not self.reduced.program.entries:
            return None
        newton = SecondOrder(self.reduced, most_entries)
        if newton.work < math.inf and not at_once:
            self.first_order(newton.work)
        return newton

    def first_order(self, rival_work: float = math.inf) -> None:
        run = self._run
        while run.status is None:
            hopeful = [e for e in self._begun if self._work_left(e.error, e.work) < rival_work]
            best = min(hopeful, key=_claim, default=None)
            if self._is_gradient_due(best, rival_work):
                self._kinds.remove("gradient")
                if self.reduced.program.entries:
                    self._begun.append(Gradient(self.reduced))
            elif best is None:
                return
            else:
                left = min(self._work_left(best.error, best.work), _OVERDUE * best.work, rival_work)
                run.shared(Outlook).seconds_left = left * Outlook.SECONDS_PER_WORK
                best.solve((1 + _TURN) * best.work + 1)

    def _is_gradient_due(self, best: Coordinates | Gradient | None, rival_work: float) -> bool:
        matrix = self._run.problem.matrix
        work = SET_UP_STEPS * gradient_work(matrix.rows.size, sum(matrix.shape))
        is_hopeful = "gradient" in self._kinds and self._work_left(1.0, work) < rival_work
        return is_hopeful and (best is None or work**2 < _claim(best))

    def _work_left(self, error: float, work: float) -> float:
        """A hopeful guess: the error falls with the square of the work."""
        run, outlook = self._run, self._run.shared(Outlook)
        # Newton steps reach any accuracy, so a looser one counts only where they are late.
        is_late = outlook.newton_seconds > _COMFORTABLE * run.time_left
        wanted = max(run.settings.gap if is_late else outlook.newton_gap, _FINEST)
        return work * math.sqrt(max(error / wanted, 1.0))


def _claim(steps: Coordinates | Gradient) -> float:
    """Where errors fall in proportion to the work, this shares it out by the pace of each kind."""
    return min(steps.error, 1.0) * steps.work**2


def suits_coordinates(problem: Problem) -> bool:
    """Entries of ±1, and no variable whose cost alone leads it away for ever."""
    if not problem.matrix.only_signs:
        return False
    if np.isfinite(problem.upper).all() and np.isfinite(problem.lower).all():
        return True
    rises, falls = np.isinf(problem.upper), np.isinf(problem.lower)
    return not ((rises & (problem.costs <= 0)) | (falls & (problem.costs >= 0))).any()
