"""Newton steps on the hyperbolic penalty of the dual constraints, whose multipliers are x.

The multipliers y may be anywhere, and a line search on the penalty moves them. The weights and the
corrections of a direction are those of primal-dual methods, which need far fewer steps than the
penalty's own curvature does.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from lagrelax import FloatArray
from lagrelax_kernels.dual_penalty import Direction, DualPenalty
from lagrelax_kernels.lines import Lines
from lagrelax_plugins.solvers.normal_equations import Equations
from lagrelax_plugins.solvers.standard_form import StandardForm
from lagrelax_plugins.solvers.waiting import wait_for

# All are in the frame's units, where sides and costs are about 1.
_STIFFNESS, _LARGEST_ALPHA = 3.0, 1e9
# This takes more steps on most LPs, but reaches an optimum that lies far from the start.
_BOLD_STIFFNESS = 3e4
_DAMPING, _LEAST_DAMPING, _JITTER = 1e-10, 1e-13, 1e-14
_LEAST_REACH, _FIRST_WIDTH = 1e-2, 0.1
# A step aims at a width between these shares of the present one.
_NARROWEST, _WIDEST = 0.01, 0.3
# The anchor uses up at most this share of any room.
_ROOM_USED = 0.99
# A direction is corrected while its steps are shorter than this, and while that lengthens them.
_LONG_STEP, _LEAST_GAIN = 0.9, 0.01
# It may have two corrections, and one more for each doubling of a factor's cost over a solve's.
_CORRECTIONS, _MOST_CORRECTIONS, _SOLVES_PER_FACTOR = 2, 6, 8
# The line search halves its range this often, and more often only while it has found no rise.
_BISECTIONS, _MOST_BISECTIONS = 4, 16
# After a step this short the penalty is widened. If its direction was inexact too, the damping
# grows and the largest α shrinks, by the first factor and in all by the second.
_SHORT_STEP, _WIDENING = 0.25, 3.0
_MORE_CAUTION, _MOST_CAUTION = 30.0, 1e5
# A direction is refined if it leaves this share of the residual, and that is not rounding.
_INEXACT, _ROUNDING, _REFINEMENTS = 0.1, 1e-13, 6
_WORK_IN_A_THREAD = 1e8
# In work, as the factor counts it: the passes of one solve over an entry and over a variable.
_PER_ENTRY, _PER_VARIABLE, _PER_CALL = 1.2, 8.0, 2e4
_USUAL_SOLVES = 4


def step_work(form: StandardForm, equations: Equations) -> float:
    return equations.work + _USUAL_SOLVES * _solve_work(form, equations)


def _solve_work(form: StandardForm, equations: Equations) -> float:
    passes = _PER_ENTRY * form.program.entries + _PER_VARIABLE * form.program.costs.size
    return equations.solve_work + passes + _PER_CALL


class Newton:
    """`gap` is what the penalty's width leaves between the objective and the bound."""

    def __init__(
        self,
        form: StandardForm,
        equations: Equations,
        threads: int,
        stopped: Callable[[], bool],
        *,
        is_bold: bool = False,
    ) -> None:
        self._stiffness = _BOLD_STIFFNESS if is_bold else _STIFFNESS
        program = self._program = form.program
        self._equations, self._stopped = equations, stopped
        self._columns = Lines(program.matrix, threads)
        self._rows = Lines(program.matrix.transposed(), threads)
        self._state = DualPenalty(program.costs.size, form.boxed, form.bounded, threads)
        self._last, self._next = (Direction(program.costs.size) for _ in range(2))
        dearness = equations.work / _solve_work(form, equations) / _SOLVES_PER_FACTOR
        self._corrections = min(_CORRECTIONS + int(math.log2(1 + dearness)), _MOST_CORRECTIONS)
        self._bound_count: int = max(form.boxed + form.bounded, 1)
        self.x, self.multipliers = self._state.x, np.zeros(program.matrix.row_count)
        self.residual, self.last_change = program.sides[0], self.multipliers
        self.width = self.gap = math.inf
        self._reach = self._caution = 1.0
        self.steps = self.zero_pivots = 0

    @property
    def objective(self) -> float:
        return float(self._program.costs @ self.x) + self._program.constant

    def start(self) -> bool:
        """From the least-squares answers to the rows and to the costs. False if it was stopped."""
        program, state, solve = self._program, self._state, self._equations.solve
        (lower, upper), (below, above) = program.bounds, state.rooms
        state.weights[:] = 1.0
        if not self._factorise():
            return False
        x = np.clip(0.0, lower, upper)
        x += self._columns.products(solve(program.sides[0] - self._rows.products(x)))
        self.multipliers = solve(self._rows.products(program.costs))
        rooms = np.append((x - lower)[: below.size], (upper - x)[: above.size])
        reach = max(-1.5 * rooms.min(initial=0.0), _LEAST_REACH)
        reach += (
            0.5 * float(np.median(np.minimum(rooms, np.abs(x).max()) + reach)) if rooms.size else 0
        )
        margins = np.clip((upper - lower) / 2, _ROUNDING, reach)
        self.x[:] = np.clip(x, lower + margins, upper - margins)
        below[:] = np.maximum(self.x - lower, margins)[: below.size]
        above[:] = np.maximum(upper - self.x, margins)[: above.size]
        slopes = program.costs - self._columns.products(self.multipliers)
        endless = np.abs(slopes[np.isinf(np.where(slopes > 0, lower, upper))])
        price = max(endless.max(initial=0.0), np.abs(slopes).mean(), _LEAST_REACH)
        self.width = _FIRST_WIDTH * reach * price
        self._reach = reach
        state.set_alphas(self._stiffness, reach, _LARGEST_ALPHA)
        self._measure()
        return True

    def step(self) -> bool:
        """False if it was stopped, or the numbers have broken down."""
        state = self._state
        if not self._factorise():
            return False
        self.steps += 1
        state.predict(self._next)
        width = self._width_after(self._solved())
        state.correct(self._last, self._next, width)
        direction = self._centred(self._solved())
        is_exact = self._refine(direction)
        if not math.isfinite(sum(direction.sums) + direction.multipliers.sum()):
            return False
        dual, primal = self._line_search(direction), min(1.0, _ROOM_USED * direction.primal)
        state.move(direction, primal)
        self.last_change = direction.multipliers
        self.multipliers = self.multipliers + dual * direction.multipliers
        self.width += (width - self.width) * (primal + dual) / 2
        if max(primal, dual) < _SHORT_STEP:
            self.width *= _WIDENING
        if not is_exact and min(primal, dual) < _SHORT_STEP:
            self._caution = min(self._caution * _MORE_CAUTION, _MOST_CAUTION)
            state.set_alphas(self._stiffness, self._reach, _LARGEST_ALPHA / self._caution)
        self._measure()
        return True

    def _measure(self) -> None:
        program, state = self._program, self._state
        np.subtract(
            program.costs, self._columns.products(self.multipliers), out=state.reduced_costs
        )
        self.residual = program.sides[0] - self._rows.products(self.x)
        self.gap = state.respond(self._next, self.width)

    def _factorise(self) -> bool:
        factor = self._equations.factor
        work = partial(
            factor.factorise, self._state.weights, _DAMPING * self._caution, _JITTER * self._caution
        )
        is_long = self._equations.work > _WORK_IN_A_THREAD
        dropped = wait_for(work, self._stopped, factor.cancel) if is_long else work()
        self.zero_pivots += dropped or 0
        return dropped is not None and not (is_long and self._stopped())

    def _solved(self, residual: FloatArray | None = None) -> Direction:
        """The direction for the present pulls. It becomes the last one."""
        state, direction, long = self._state, self._next, self._equations.long_columns
        pulls, residual = state.pulls, self.residual if residual is None else residual
        # The factor gives a long column's move itself, and more exactly than its weight would.
        long_right, pulls[long] = pulls[long] / state.weights[long], 0.0
        answer = self._equations.factor.solve(residual + self._rows.products(pulls), long_right)
        direction.multipliers = answer[: residual.size]
        slopes = self._columns.products(direction.multipliers, direction.padded_slopes)
        long_slopes, slopes[long], pulls[long] = slopes[long], 0.0, -answer[residual.size :]
        state.follow(direction)
        slopes[long] = long_slopes
        self._last, self._next = direction, self._last
        return direction

    def _width_after(self, prediction: Direction) -> float:
        """Mehrotra's rule: the farther the prediction gets, the narrower the next width."""
        (primal, dual), sums = _lengths(prediction), prediction.sums
        left = self.gap + primal * sums[0] + dual * sums[1] + primal * dual * sums[2]
        if not self.gap > 0:
            return _NARROWEST * self.width
        share = min(max(min(left / self.gap, 1.0) ** 3, _NARROWEST), _WIDEST)
        return min(self.width, share * self.gap / self._bound_count)

    def _centred(self, direction: Direction) -> Direction:
        """With Gondzio's corrections, which reuse the factor."""
        for _ in range(self._corrections):
            if min(lengths := _lengths(direction)) > _LONG_STEP:
                break
            self._state.centre(direction, self._next, *(min(1.0, 1.5 * e + 0.2) for e in lengths))
            if not sum(_lengths(self._solved())) > sum(lengths) + _LEAST_GAIN:
                self._last, self._next = self._next, self._last
                break
            direction = self._last
        return direction

    def _refine(self, direction: Direction) -> bool:
        """Conjugate gradients take out what damping, rounding and zero pivots have left of the
        residual. Returns whether they have.
        """
        state, long, rows = self._state, self._equations.long_columns, self.residual.size
        missed = self.residual - self._rows.products(direction.moves)
        wanted = max(_INEXACT * _largest(self.residual), _ROUNDING * _largest(self.x))
        if not (least := _largest(missed)) > wanted:
            return True
        # Each of these holds the multipliers' change, and then the variables' moves.
        total = best = np.append(direction.multipliers, direction.moves)
        search, last_fit = np.zeros(total.size), math.inf
        for _ in range(_REFINEMENTS):
            answer = self._equations.factor.solve(missed)
            moves = state.weights * self._columns.products(answer[:rows])
            moves[long], fit = answer[rows:], float(answer[:rows] @ missed)
            search, last_fit = np.append(answer[:rows], moves) + fit / last_fit * search, fit
            effect = self._rows.products(search[rows:]) + _LEAST_DAMPING * search[:rows]
            if not (curvature := float(search[:rows] @ effect)) > 0 < fit:
                break
            total, missed = total + fit / curvature * search, missed - fit / curvature * effect
            if (size := _largest(missed)) < least:
                best, least = total, size
            if least <= wanted:
                break
        direction.multipliers, direction.slopes[:], state.pulls[:] = best[:rows], 0.0, -best[rows:]
        state.follow(direction)
        self._columns.products(direction.multipliers, direction.padded_slopes)
        return least <= wanted

    def _line_search(self, direction: Direction) -> float:
        """The length, up to 1, just before the penalised dual objective stops rising."""
        slope = float(direction.multipliers @ self.residual)

        def rises(length: float) -> bool:
            return self._state.resistance(direction, length) < slope

        if rises(1.0):
            return 1.0
        low, high = 0.0, 1.0
        for count in range(_MOST_BISECTIONS):
            if low and count >= _BISECTIONS:
                break
            middle = (low + high) / 2
            low, high = (middle, high) if rises(middle) else (low, middle)
        return low


def _lengths(direction: Direction) -> tuple[float, float]:
    return min(1.0, direction.primal), min(1.0, direction.dual)


def _largest(vector: FloatArray) -> float:
    return max(float(vector.max()), -float(vector.min()))
