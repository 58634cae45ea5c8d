"""Drives the Newton steps: what they have found goes to the run, with its proofs."""

import math
import time
from collections import deque
from functools import partial

import numpy as np

from lagrelax import Matrix
from lagrelax_plugins.ascent.reduced import Reduced
from lagrelax_plugins.drivers.penalty.control import Outlook, report_last
from lagrelax_plugins.drivers.penalty.newton import Newton, step_work
from lagrelax_plugins.solvers.frame import FAR, natural_factors
from lagrelax_plugins.solvers.normal_equations import affordable_work, normal_equations
from lagrelax_plugins.solvers.standard_form import StandardForm
from lagrelax_plugins.solvers.waiting import wait_for

_USUAL_STEPS, _STEPS_PER_DECADE = 30, 2.0
# A round, which counts as an iteration, narrows the penalty this much or takes this many steps.
_NARROWING, _MOST_STEPS = 0.03, 8
# A proof is tried once the gap seems closed, and otherwise after this much work for each entry.
_WORK_BETWEEN_PROOFS, _LEAST_BETWEEN_PROOFS = 1500, 3e7
_QUICK_ENTRIES = 100_000
# The steps have stalled when so many have not halved the error, or have gone on after the gap
# seemed closed by this margin.
_PATIENCE, _LAST_STEPS, _MARGIN = 30, 4, 1e-3
_FINEST, _LEAST_OBJECTIVE = 1e-12, 1e-6
_SUSPECT, _RUNAWAY = 1e7, 1e60
# The objective runs away if it falls by this multiple of the gap, or of the noise in it.
_RUNNING, _NOISE = 100.0, 1e-5
# For a guess without the factor: the rows that are surely dense, and the work for each entry.
_SURELY_FILLED, _PER_ENTRY, _PER_STEP = 600, 25.0, 2e5


def least_newton_work(matrix: Matrix) -> float:
    """Of all the steps, without a look at the factor."""
    height = min(matrix.shape[0], _SURELY_FILLED)
    return _USUAL_STEPS * (height**3 / 100 + _PER_ENTRY * matrix.rows.size + _PER_STEP)


class SecondOrder:
    """`work` is what all its steps are likely to take: inf if a factor would be too large."""

    def __init__(self, reduced: Reduced, most_entries: float) -> None:
        self._reduced, self._run = reduced, reduced.run
        self._form = StandardForm(reduced.program, *natural_factors(reduced.program))
        run, program = self._run, self._form.program
        limits = most_entries, affordable_work(run.time_left), run.settings.threads
        analyse = partial(normal_equations, program.matrix, *limits)
        is_quick = program.entries < _QUICK_ENTRIES
        self._equations = equations = analyse() if is_quick else wait_for(analyse, run.stopped)
        self._step_work = math.inf if equations is None else step_work(self._form, equations)
        self.work = _USUAL_STEPS * self._step_work
        self._outlook = run.shared(Outlook)
        self._outlook.newton_seconds = self.work * Outlook.SECONDS_PER_WORK
        self._proof_spacing = _LEAST_BETWEEN_PROOFS + _WORK_BETWEEN_PROOFS * program.entries
        self._errors, self._proved_at, self._steps_past = deque[float](maxlen=_PATIENCE), 0, 0
        self._is_stalled, self._is_running, self._spared_gap = False, False, math.inf

    def solve(self) -> None:
        """Returns once the run must stop, or the steps have stalled."""
        run, self._outlook.seconds_left = self._run, self._outlook.newton_seconds
        for is_bold in (False, True):
            # A schedule may have better use for the time, now that it knows the price.
            if run.proceed(0) or run.status is not None or self._steps_past:
                return
            self._errors.clear()
            self._is_stalled, self._proved_at = False, 0
            self._descend(is_bold)
            self._outlook.has_stalled = self._is_stalled

    def _descend(self, is_bold: bool) -> None:
        assert self._equations is not None
        run, earlier = self._run, self._run.details.get("newton_steps", 0)
        threads = run.settings.threads
        newton = Newton(self._form, self._equations, threads, run.stopped, is_bold=is_bold)
        if not newton.start():
            return
        while not self._is_stalled and run.proceed():
            width, last = _NARROWING * newton.width, newton.steps + _MOST_STEPS
            while not self._is_stalled and newton.width > width and newton.steps < last:
                self._step(newton)
                run.details["newton_steps"] = earlier + newton.steps
                if self._must_stop():
                    break
            if np.abs(newton.multipliers).max() > _SUSPECT or self._is_stalled:
                self._doubt(newton)
        if newton.zero_pivots:
            run.details["zero_pivots"] = newton.zero_pivots
        if _is_sane(newton) and run.status != "converged":
            report_last(run, partial(self._report_thoroughly, newton))

    def _must_stop(self) -> bool:
        """Within a round, which an iteration limit lets finish."""
        run, settings = self._run, self._run.settings
        if run.iterations != settings.max_iterations:
            run.proceed(0)
        is_done = run.gap <= settings.gap and run.violation <= settings.feasibility
        return is_done or run.status is not None or run.stopped()

    def _step(self, newton: Newton) -> None:
        began = time.perf_counter()
        floor = newton.objective - _RUNNING * max(newton.gap, _NOISE * abs(newton.objective))
        if not (newton.step() and _is_sane(newton)):
            self._is_stalled = True
            return
        errors, gap = self._errors, newton.gap / max(abs(newton.objective), _LEAST_OBJECTIVE)
        excess = gap / max(self._outlook.newton_gap, _FINEST)
        steps_left = _STEPS_PER_DECADE * math.log10(max(excess, 10.0))
        steps_left = max(steps_left, _USUAL_STEPS - newton.steps)
        self._outlook.seconds_left = steps_left * (time.perf_counter() - began)
        error = max(newton.gap, float(np.abs(newton.residual).max()))
        errors.append(min(error, errors[-1]) if errors else error)
        self._steps_past += excess < _MARGIN
        is_stuck = len(errors) == _PATIENCE and not errors[-1] < errors[0] / 2
        # A point may pass as a solution only long after its gap has closed.
        is_spent = self._steps_past > _LAST_STEPS and not (
            self._outlook.wants_solution and gap > _FINEST
        )
        self._is_stalled = is_stuck or is_spent
        # On an unbounded LP the gap closes as the objective runs away, and no proof can succeed.
        self._is_running = newton.objective < floor
        if not self._is_running:
            self._report_if_due(newton, gap, is_closed=excess <= 1)

    def _report_if_due(self, newton: Newton, gap: float, *, is_closed: bool) -> None:
        run, outlook = self._run, self._outlook
        if gap > run.settings.gap and not is_closed:
            if (newton.steps - self._proved_at) * self._step_work > self._proof_spacing:
                self._report(newton, polishes=False)
        elif not is_closed:
            if gap < _NARROWING * self._spared_gap:
                outlook.spares.append(self._form.point(newton.x))
                self._spared_gap = gap
        elif not outlook.wants_solution or self._is_solution(newton):
            if self._steps_past > 1:
                self._report_thoroughly(newton)
            else:
                self._report(newton, polishes=True)

    def _is_solution(self, newton: Newton) -> bool:
        lagrangian, x = self._run.lagrangian, self._form.point(newton.x)
        return lagrangian.feasible(lagrangian.point(self._reduced.presolved.point(x))) is not None

    def _report(self, newton: Newton, *, polishes: bool) -> float:
        """Returns the point's objective."""
        form, self._proved_at = self._form, newton.steps
        answer = form.point(newton.x), form.multipliers(newton.multipliers)
        return self._reduced.report(*answer, polishes=polishes)[0].objective

    def _report_thoroughly(self, newton: Newton) -> None:
        """Far bounds magnify a reduced cost of the wrong sign almost as missing ones do."""
        run, reduced = self._run, self._reduced
        is_hopeless = self._is_stalled and self._is_running
        objective = self._report(newton, polishes=not is_hopeless)
        if is_hopeless:
            return
        is_closed = objective - run.bound <= run.settings.gap * abs(objective)
        if is_closed or run.gap <= run.settings.gap or run.point is None or run.stopped():
            return
        y = reduced.multipliers(self._form.multipliers(newton.multipliers))
        reduced.certifier.settle(run.evaluate(y))
        problem = run.problem
        reach = FAR * problem.units.variables + np.abs(run.point.x)
        below, above = problem.lower < -reach, problem.upper > reach
        if ((below & (problem.lower > -np.inf)) | (above & (problem.upper < np.inf))).any():
            reduced.certifier.avoid(run.lagrangian.project(y), below, above)

    def _doubt(self, newton: Newton) -> None:
        """Multipliers that keep on growing may prove that there is no solution."""
        for direction in (newton.last_change, newton.multipliers):
            if self._run.status is None:
                self._reduced.refute(self._form.multipliers(direction))


def _is_sane(newton: Newton) -> bool:
    return bool(np.abs(newton.multipliers).max() + np.abs(newton.x).max() < _RUNAWAY)
