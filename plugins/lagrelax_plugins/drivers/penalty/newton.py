"""Newton steps on the exponential penalty of the dual constraints, whose multipliers are x."""

from functools import partial

import numpy as np

from lagrelax import FloatArray, Run
from lagrelax_kernels.dual_penalty import DualPenalty
from lagrelax_plugins.drivers.penalty.standard_form import FAR, StandardForm
from lagrelax_plugins.solvers.normal_equations import Equations, spelled_out
from lagrelax_plugins.solvers.waiting import wait_for

_FIRST_ALPHA, _LARGEST_ALPHA = 0.55, 1e10
_MOST_STEPS, _FEW_STEPS = 27, 12
# After very few, few, many and too many steps: the factors for α and for the width.
_GROWTH, _NARROWING = (5.0, 3.0, 1.0, 0.9), (0.5, 0.5, 0.8, 0.8)
_ANCHOR_MARGIN = 1e-3
_ACCURACY, _ACCURACY_POWER = 0.6, 0.56
_LEAST_DAMPING, _DAMPING, _MOST_DAMPING = 1e-11, 1e-8, 1e-3
_WITHIN, _RETREAT = 0.5, 0.3
_ROUNDING = 1e-13
# The costs of one-sided variables are lowered by a margin, which may take this share of the gap.
_MARGIN_SHARE, _LARGEST_MARGIN = 0.2, 1e-3
_FINEST, _LEAST_OBJECTIVE = 1e-12, 1e-6
_WORK_BETWEEN_LOOKS, _WORK_IN_A_THREAD = 1e6, 5e7


class Newton:
    """With a margin in its cost, a variable's true reduced cost has the right sign long before
    the method has converged. Only then is the Lagrangian finite.
    """

    def __init__(self, run: Run, form: StandardForm, equations: Equations) -> None:
        self._run, self.form, self._equations = run, form, equations
        self.state = state = DualPenalty(
            spelled_out(form.matrix), form.sides, form.costs, form.lower, form.upper
        )
        # A far bound magnifies a reduced cost of the wrong sign almost as an infinite one does.
        self.open_sides = (form.upper > FAR) * 1.0 - (form.lower < -FAR)
        self._ends = np.where(
            self.open_sides > 0, form.lower, np.where(self.open_sides < 0, form.upper, 0)
        )
        state.alpha, self.steps, self.margin = _FIRST_ALPHA, 0, 0.0
        self.is_solved = True
        """Whether the last round met its own accuracy."""
        self._is_polishing, self._grade = False, 0
        state.reanchor(state.width)

    def start_at(self, x: FloatArray, multipliers: FloatArray, error: float) -> None:
        """From an answer with about this relative error, unless its multipliers are absurd."""
        state, scaled = self.state, self.form.scaled(x, multipliers)
        if not np.abs(scaled[1]).max() < FAR**2:
            return
        state.x[:], state.multipliers[:] = scaled
        state.width = min(1.0, 10 * error)
        state.reanchor(0.1 * state.width)

    @property
    def objective(self) -> float:
        form = self.form
        return float(form.costs @ self.state.x) * form.objective_unit + form.constant

    def primal_error(self) -> float:
        """In tolerances, like the next: the violation, or the worth of the residuals."""
        state, settings = self.state, self._run.settings
        violation = float((np.abs(state.residual) * self.form.violation_units).max())
        worth = abs(float(state.multipliers @ state.residual)) / self._allowed_gap()
        return max(violation / max(settings.feasibility, _FINEST), worth)

    def dual_error(self) -> float:
        """How far x is from minimising the Lagrangian, with a guess where that has no minimum."""
        form, state = self.form, self.state
        slopes = state.reduced_costs + self.margin * self.open_sides
        distances = state.x - np.where(slopes > 0, form.lower, form.upper)
        distances = np.where(np.isinf(distances), np.abs(state.x) + 1, distances)
        return float(np.abs(slopes * distances).sum()) / self._allowed_gap()

    def _allowed_gap(self) -> float:
        size = abs(self.objective) / self.form.objective_unit
        return max(self._run.settings.gap, _FINEST) * max(size, _LEAST_OBJECTIVE)

    def round(self) -> None:
        """Minimises the penalty, and makes the x that it gives the next anchor."""
        state, equations, steps = self.state, self._equations, 0
        is_slow = equations.work > _WORK_BETWEEN_LOOKS
        state.refresh()
        floor = _ROUNDING * float(np.sqrt(state.x @ state.x))
        self.is_solved = False
        while steps < _MOST_STEPS and not (self.is_solved or (is_slow and self._run.stopped())):
            damping = _LEAST_DAMPING + min(
                _DAMPING * state.residual_norm / state.alpha, _MOST_DAMPING
            )
            steps += 1
            factorise = partial(equations.factorise, state.weights(), damping)
            is_long = equations.work > _WORK_IN_A_THREAD
            if not (wait_for(factorise, self._run.stopped) if is_long else factorise()):
                break
            length = state.advance(equations.solve(state.residual) / state.alpha)
            wanted = _ACCURACY * state.movement / state.alpha**_ACCURACY_POWER
            self.is_solved = state.residual_norm <= max(wanted, floor)
            if self._is_polishing:
                self.is_solved = state.residual_norm <= floor or self.primal_error() < _WITHIN
            if not length:
                break
        self.steps += steps
        self._grade = 3 if not self.is_solved else (3 * steps >= _FEW_STEPS) + (steps >= _FEW_STEPS)

    def tighten(self) -> None:
        state = self.state
        # Once the multipliers are good enough, a larger α only adds rounding to x.
        self._is_polishing = self.dual_error() < _WITHIN < self.primal_error()
        growth = _RETREAT if self._is_polishing else _GROWTH[self._grade]
        state.alpha = min(state.alpha * growth, _LARGEST_ALPHA)
        state.width *= _NARROWING[self._grade]
        state.reanchor(_ANCHOR_MARGIN * state.width)
        if (room := float(self.open_sides @ (state.anchor - self._ends))) > 0:
            self.margin = min(_MARGIN_SHARE * self._allowed_gap() / room, _LARGEST_MARGIN)
            state.costs[:] = self.form.costs - self.margin * self.open_sides
