"""Drives the Newton steps: what they have found goes to the run, with its proofs."""

import math
from collections import deque
from functools import partial

import numpy as np

from lagrelax import Driver, Evaluation, Matrix, Run
from lagrelax_plugins.ascent.certificates import Certifier
from lagrelax_plugins.drivers.penalty.control import report_last
from lagrelax_plugins.drivers.penalty.newton import Newton
from lagrelax_plugins.drivers.penalty.standard_form import FAR, StandardForm
from lagrelax_plugins.drivers.penalty.verdicts import AUXILIARY, seek_verdict
from lagrelax_plugins.solvers.normal_equations import affordable_work, normal_equations
from lagrelax_plugins.solvers.waiting import wait_for

# A proof is tried once the tolerances seem met, and otherwise after this much work.
_WORK_BETWEEN_PROOFS = 2e7
# Repairing the multipliers is dear, but without it a limit could leave no bound at all.
_WORK_BETWEEN_REPAIRS, _REPAIR_SPACING = 1e8, 1.5
_STEP_OVERHEAD, _WORK_PER_ENTRY = 5e4, 15.0
_QUICK_ENTRIES = 10_000
# The steps have stalled when so many rounds have not halved the error.
_PATIENCE = 30
_SUSPECT, _RUNAWAY = 1e7, 1e60
_WARM = 0.03
_SURELY_FILLED = 600
# Multipliers within these multiples of the margin are tried as zero.
_DUST = (1e-3, 0.5, 30.0)


def least_step_work(matrix: Matrix) -> float:
    """Without looking at the factor, which is taken as dense for a few rows and else as empty."""
    height = min(matrix.shape[0], _SURELY_FILLED)
    return height**3 / 48 + 3 * height**2 + _WORK_PER_ENTRY * matrix.rows.size + _STEP_OVERHEAD


class SecondOrder:
    """`step_work` is None if a factor would be too large. `method` solves any further LP."""

    def __init__(self, run: Run, most_entries: float, method: Driver) -> None:
        self._run, self._form, self._method = run, StandardForm(run.problem), method
        matrix = self._form.matrix
        analyse = partial(normal_equations, matrix, most_entries, affordable_work(run.time_left))
        self._equations = None
        if matrix.rows.size:
            is_quick = matrix.rows.size < _QUICK_ENTRIES
            self._equations = analyse() if is_quick else wait_for(analyse, run.stopped)
        self.is_too_dear = bool(matrix.rows.size and self._equations is None and run.time_left)
        passes = _WORK_PER_ENTRY * matrix.rows.size + _STEP_OVERHEAD
        self.step_work = None if self._equations is None else self._equations.work + passes
        self._certifier, self._has_doubted = Certifier(run), False
        self._most_entries = most_entries

    def solve(self, known_error: float) -> None:
        """Returns once the run must stop, or the steps have stalled.

        :param known_error: Of the run's point and multipliers, to start from them.
        """
        run, form = self._run, self._form
        assert self._equations is not None
        assert self.step_work is not None
        if run.status is None and run.best is None:
            run.evaluate(run.multipliers if run.start is None else run.start)
        newton, errors = Newton(run, form, self._equations), deque[float](maxlen=_PATIENCE)
        if run.point is not None and known_error < _WARM:
            newton.start_at(run.point.x, run.multipliers, known_error)
        elif run.start is not None:
            newton.start_at(0 * run.problem.costs, run.start, 1.0)
        proved_at, repaired_at, has_run_away = 0, 0, False
        while run.proceed():
            newton.round()
            run.details["newton_steps"], state = newton.steps, newton.state
            has_run_away = not np.abs(state.multipliers).max() + np.abs(state.x).max() < _RUNAWAY
            error = math.inf if has_run_away else max(newton.primal_error(), newton.dual_error())
            errors.append(min(error, errors[-1]) if errors else error)
            is_stalled = has_run_away or (
                len(errors) == _PATIENCE and not errors[-1] < errors[0] / 2
            )
            is_due = (newton.steps - proved_at) * self.step_work > _WORK_BETWEEN_PROOFS
            if not has_run_away and (error <= 1 or is_due or is_stalled):
                proved_at = newton.steps
                may_repair = proved_at > _REPAIR_SPACING * repaired_at
                may_repair &= (proved_at - repaired_at) * self.step_work > _WORK_BETWEEN_REPAIRS
                if error <= 1 or is_stalled:
                    repaired_at = proved_at
                    self._report_thoroughly(newton)
                elif (evaluation := self._report(newton)).unbounded and may_repair:
                    repaired_at = proved_at
                    self._certifier.settle(evaluation, briefly=True)
            self._watch(newton, is_stalled)
            if is_stalled:
                return
            newton.tighten()
        if repaired_at < newton.steps and not has_run_away:
            report_last(run, partial(self._report_thoroughly, newton))

    def _report(self, newton: Newton) -> Evaluation:
        run, form = self._run, self._form
        run.offer(run.lagrangian.point(form.variables(newton.state.x)))
        return run.evaluate(form.multipliers(newton.state.multipliers))

    def _report_thoroughly(self, newton: Newton) -> None:
        run, form, y = self._run, self._form, newton.state.multipliers
        self._avoid_far_bounds(newton, evaluation := self._report(newton))
        if not evaluation.unbounded:
            return
        for dust in (0.0, *_DUST):
            if run.gap <= run.settings.gap or (dust and run.time_left == 0):
                return
            if dust and (is_dust := (y != 0) & (np.abs(y) < dust * newton.margin)).any():
                y = np.where(is_dust, 0.0, y)
                evaluation = run.evaluate(form.multipliers(y))
            elif dust:
                continue
            self._certifier.settle(evaluation)

    def _avoid_far_bounds(self, newton: Newton, evaluation: Evaluation) -> None:
        """They magnify a reduced cost of the wrong sign almost as infinite ones do."""
        problem, reach = self._run.problem, self._form.direction(FAR + np.abs(newton.state.x))
        below, above = problem.lower < -reach, problem.upper > reach
        is_far = (below & (problem.lower > -np.inf)) | (above & (problem.upper < np.inf))
        if (is_far & (reach > 0)).any():
            self._certifier.avoid(evaluation.multipliers, below & (reach > 0), above & (reach > 0))

    def _watch(self, newton: Newton, is_stalled: bool) -> None:
        """Multipliers or variables that keep on growing call for a verdict, but only once."""
        run, state = self._run, newton.state
        is_suspect = max(np.abs(state.multipliers).max(), state.movement) > _SUSPECT
        if (is_suspect or is_stalled) and not self._has_doubted and run.problem.kind != AUXILIARY:
            self._has_doubted = True
            if not self._certifier.refute(self._form.multipliers(np.nan_to_num(state.multipliers))):
                seek_verdict(run, self._form, self._method, self._most_entries)
