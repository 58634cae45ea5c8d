"""Turns a first-order method's multipliers into a finite bound or a proof of infeasibility."""

import math
from collections import deque
from functools import cached_property, partial

import numpy as np

from lagrelax import BoolArray, Domain, Evaluation, FloatArray, IndexArray, Lagrangian, Matrix, Run
from lagrelax_kernels.implied_bounds import Implications
from lagrelax_plugins.oracles.abilities import can_hurry
from lagrelax_plugins.solvers.frame import natural_factors
from lagrelax_plugins.solvers.normal_equations import affordable_work, normal_equations
from lagrelax_plugins.solvers.program import Program, spelled_out
from lagrelax_plugins.solvers.waiting import wait_for

_CORRECTIONS = 12
_WITNESSES = 16
_LARGEST_DENSE = 20_000
# Of a factor. Beyond these, an iterative solve does the repair.
_MOST_ENTRIES, _MOST_WORK = 2e6, 1e8
# With up to so many entries, a repair is quick enough to make a few corrections after a limit.
_SMALL, _FEW = 20_000, 3
_DAMPING = 1e-13
# Tighter than what the Lagrangian accepts as a zero reduced cost.
_NOISE = 2e-13
# Multipliers below this share of the largest are tried as zero. It grows with each try.
_DUST = 1e-12
_DUST_GROWTH = 4.0
_LEVEL = 1e-10
# On a large LP, a ray is repaired only if it holds for variables this many times the point's.
_FARTHER = 10.0
_EPSILON = float(np.finfo(np.float64).eps)


class Certifier:
    """Call `attend` once in each iteration. Its costly attempts grow rarer as the run goes on.

    A variable without a finite bound makes L(y) infinite unless its reduced cost has the right
    sign, which a first-order method reaches only in the limit. So the multipliers are moved to
    nearby ones where it does: into the rows that imply a bound, or else by least squares. The
    Lagrangian evaluates those like any others.
    """

    def __init__(self, run: Run, first_attempt: int = 0, domain: Domain | None = None) -> None:
        self._run = run
        problem, box = run.problem, run.problem.box_variables
        lower, upper = (problem.lower, problem.upper) if domain is None else domain[:2]
        self._open: IndexArray = box[:0]
        self._bounds = lower, upper
        self._implications: Implications | None = None
        if np.isinf(lower).any() or np.isinf(upper).any():
            self._open = box[np.isinf(lower[box]) | np.isinf(upper[box])]
        self._rises, self._falls = np.isinf(upper[self._open]), np.isinf(lower[self._open])
        self._next_routine = first_attempt
        self._next_extra = 0
        self._activities = deque[FloatArray](maxlen=_WITNESSES)
        self._earlier = np.zeros(problem.matrix.shape[0])

    def attend(self, evaluation: Evaluation, nearly_optimal: bool) -> None:
        run, multipliers = self._run, evaluation.multipliers
        routine = run.iterations >= self._next_routine
        if run.problem.blocks and not evaluation.unbounded:
            self._activities.append(evaluation.point.activity)
        extra = nearly_optimal and run.iterations >= self._next_extra
        if evaluation.unbounded and self._open.size and (routine or extra):
            self._next_extra = run.iterations + 1 + run.iterations // 8
            self.settle(evaluation)
        if routine:
            self._next_routine = run.iterations + 1 + run.iterations // 2
            if run.violation > run.settings.feasibility:
                directions = multipliers, multipliers - self._earlier
                any(self.refute(direction) for direction in directions)
            self._earlier = multipliers

    def settle(self, evaluation: Evaluation, *, briefly: bool = False) -> None:
        """If a variable is unbounded, evaluate nearby multipliers at which it is not."""
        run, y = self._run, evaluation.multipliers
        if not (evaluation.unbounded and self._open.size):
            return
        if not (run.problem.blocks or self._is_small):
            self.prove(y, polishes=True)
            return
        # Which multipliers count as near depends on the rows' units, and neither choice wins.
        run.evaluate(self._repaired(y, run.problem.costs, np.ones_like(y), briefly))
        if not briefly and run.time_left > 0 and np.ptp(self._weights):
            run.evaluate(self._repaired(y, run.problem.costs, self._weights))
        if not run.problem.blocks and run.gap > run.settings.gap:
            self.prove(y, polishes=not briefly)

    def prove(self, multipliers: FloatArray, *, polishes: bool) -> Evaluation:
        """Evaluate them with the bounds that the rows imply. There must be no blocks.

        :param polishes: Whether least squares may settle the variables that have no such bound.
        """
        run, y = self._run, self._run.lagrangian.project(multipliers)
        evaluation = run.evaluate(self._with_implied_bounds(y))
        if evaluation.unbounded and polishes and self._implications is not None:
            ends = self._implications.lower, self._implications.upper
            rest = self._on(np.isinf(ends[0]), np.isinf(ends[1]))
            y = rest._repaired(y, run.problem.costs, self._weights)
            evaluation = run.evaluate(self._with_implied_bounds(y))
        return evaluation

    def _with_implied_bounds(self, multipliers: FloatArray) -> FloatArray:
        problem, y = self._run.problem, multipliers.copy()
        if self._implications is None:
            program, point = Program.of(problem), self._run.point
            sizes = problem.units.reach if point is None else np.abs(point.x)
            span = float(np.abs(problem.costs) @ sizes)
            self._implications = Implications(
                program.matrix, problem.costs, self._bounds, program.sides, span
            )
        y /= self._implications.undo_prices(problem.costs, y, 1.0)
        return y if np.isfinite(y).all() else multipliers

    def _on(self, below: BoolArray, above: BoolArray) -> "Certifier":
        """One that takes just these lower and upper bounds as missing."""
        other = Certifier(self._run)
        other._open = np.flatnonzero(below | above)
        other._falls, other._rises = below[other._open], above[other._open]
        return other

    def repaired(self, multipliers: FloatArray, cost_weight: float) -> FloatArray:
        """Nearby multipliers that leave no variable unbounded. A weight of 0 gives a ray."""
        if not self._open.size:
            return multipliers
        return self._repaired(multipliers, cost_weight * self._run.problem.costs, self._weights)

    def avoid(self, multipliers: FloatArray, below: BoolArray, above: BoolArray) -> None:
        """Evaluate nearby multipliers that favour none of these lower and upper bounds."""
        run, wider = self._run, self._on(below, above)
        for weights in (np.ones_like(multipliers), self._weights):
            if run.gap > run.settings.gap and run.time_left > 0:
                run.evaluate(wider._repaired(multipliers, run.problem.costs, weights))

    def lean(self, multipliers: FloatArray, x: FloatArray) -> None:
        """At an optimum `x`, tip the reduced costs that are zero away from their farther bounds.

        Otherwise their rounding counts over the whole distance, which a big M makes costly.
        """
        run, problem = self._run, self._run.problem
        reduced = run.lagrangian.pricer.reduced_costs(problem.costs, multipliers)
        terms = np.abs(problem.costs) + problem.matrix.column_terms(multipliers)
        level = np.flatnonzero(np.abs(reduced) < _LEVEL * terms)
        down, up = (
            np.where(np.isinf(side[level]), 0.0, np.abs(side - x)[level])
            for side in (problem.lower, problem.upper)
        )
        rounding = _EPSILON * (problem.matrix.lengths[level] + 4) * terms[level]
        change = reduced[level] - np.sign(up - down) * rounding
        freedom = np.sqrt(np.abs(multipliers) / self._weights)
        run.evaluate(multipliers + self._least_change(level, change, freedom))

    def refute(self, direction: FloatArray) -> bool:
        run = self._run
        ray = run.lagrangian.project(direction)
        # Only a ray that every known point violates can separate, and a round is dear.
        known = [*self._activities, *([run.point.activity] if run.point else [])]
        if any(ray @ run.lagrangian.residual(ray, each) <= 0 for each in known):
            return False
        if not may_refute(run, run.lagrangian, ray):
            return False
        if self._open.size:
            if not (self._is_small or self._nearly_refutes(ray)):
                return False
            ray = self._repaired(ray, np.zeros_like(run.problem.costs), self._weights)
        elif not run.problem.blocks and ray.any():
            # The minimiser along one ray mostly spares the next ones their round.
            evaluation = run.lagrangian.evaluate_ray(ray / np.abs(ray).max())
            if evaluation.value <= 0:
                self._activities.append(evaluation.point.activity)
                return False
        return run.refute(ray)

    def _nearly_refutes(self, ray: FloatArray) -> bool:
        """Whether it would, if no variable could go far beyond the run's point."""
        run = self._run
        if run.problem.blocks or run.point is None or not ray.any():
            return True
        evaluation = run.lagrangian.evaluate_ray(ray / np.abs(ray).max())
        slopes, sizes = evaluation.reduced_costs[self._open], np.abs(run.point.x[self._open])
        endless = self._wrong(slopes, 0.0)
        return evaluation.value > _FARTHER * float(
            np.abs(slopes[endless]) @ (sizes + sizes.mean())[endless]
        )

    def _repaired(
        self, multipliers: FloatArray, costs: FloatArray, weights: FloatArray, briefly: bool = False
    ) -> FloatArray:
        lagrangian, problem = self._run.lagrangian, self._run.problem
        own_costs = costs[self._open]
        norms = self._columns.column_terms(1 / weights)
        one_sided = np.isinf(problem.row_lower) | np.isinf(problem.row_upper)
        pinned, polishing, dust = self._rises & self._falls, False, _DUST
        zero_is_safe = not (self._wrong(own_costs, 0.0) | (own_costs == 0)).any()
        for attempt in range(2 * _CORRECTIONS):
            sizes = np.abs(multipliers) * weights
            largest = sizes.max(initial=0.0)
            if polishing:
                multipliers = np.where(sizes < dust * largest, 0.0, multipliers)
                dust *= _DUST_GROWTH
            reduced = lagrangian.pricer.reduced_costs(costs, multipliers)[self._open]
            terms = np.abs(own_costs) + self._columns.column_terms(multipliers)
            wrong = self._wrong(reduced, _NOISE * terms)
            if not wrong.any():
                break
            if zero_is_safe:
                return multipliers * float((own_costs[wrong] / (own_costs - reduced)[wrong]).min())
            is_late = self._run.time_left == 0
            if (is_late and not self._is_small) or ((is_late or briefly) and attempt >= _FEW):
                break
            if not polishing:
                # What is small beside the largest multiplier is not yet small in its own column.
                polishing = not self._wrong(reduced, _NOISE * (terms + largest * norms)).any()
                if polishing:
                    continue
                if attempt >= _CORRECTIONS:
                    break
            pinned = pinned | wrong
            # A row that moves in proportion to its multiplier keeps its sign, and zero stays zero.
            freedom = np.abs(multipliers) * weights
            if not polishing:
                freedom = np.where(one_sided, freedom + 1e-9 * largest, largest)
            step = self._least_change(
                self._open[pinned], reduced[pinned], np.sqrt(freedom) / weights
            )
            multipliers = lagrangian.project(multipliers + step)
        return multipliers

    @property
    def _is_small(self) -> bool:
        return self._run.problem.matrix.rows.size <= _SMALL

    @cached_property
    def _columns(self) -> Matrix:
        return self._run.problem.matrix.take_columns(self._open)

    @cached_property
    def _weights(self) -> FloatArray:
        """The size of each row, which makes their multipliers comparable."""
        return 1 / natural_factors(Program.of(self._run.problem))[0]

    def _wrong(self, reduced: FloatArray, noise: FloatArray | float) -> BoolArray:
        return (self._rises & (reduced < -noise)) | (self._falls & (reduced > noise))

    def _least_change(
        self, columns: IndexArray, reduced: FloatArray, freedom: FloatArray
    ) -> FloatArray:
        """The smallest change, in units of `freedom`, that zeroes these reduced costs."""
        part = self._run.problem.matrix.take_columns(columns)
        owners = part.entry_columns()
        entries = part.entry_values() * freedom[part.rows]
        sizes = np.sqrt(np.bincount(owners, entries**2, minlength=columns.size))
        sizes[sizes == 0] = 1.0
        entries, shape = entries / sizes[owners], (columns.size, freedom.size)
        if math.prod(shape) <= _LARGEST_DENSE:
            dense = np.zeros(shape)
            dense[owners, part.rows] = entries
            change = np.linalg.lstsq(dense, reduced / sizes, rcond=1e-12)[0]
            return np.asarray(change * freedom, dtype=np.float64)
        system = Matrix(freedom.size, part.starts, part.rows, entries)
        work = partial(_sparse_least_squares, system, reduced / sizes, self._run.time_left)
        found = work() if self._is_small else wait_for(work, self._run.stopped)
        return 0 * freedom if found is None else found * freedom


def may_refute(run: Run, lagrangian: Lagrangian, ray: FloatArray) -> bool:
    """A block can be far harder without costs, and a hurried oracle rules out most rays."""
    if can_hurry(lagrangian) and lagrangian.can_refute and ray.any():
        with run.until_abandoned():
            return lagrangian.evaluate_ray(ray / np.abs(ray).max(), time_limit=0.0).value > 0
    return True


def _sparse_least_squares(system: Matrix, target: FloatArray, seconds_left: float) -> FloatArray:
    """The shortest vector whose products with the columns come nearest to `target`."""
    most_work = min(affordable_work(seconds_left), _MOST_WORK)
    equations = normal_equations(spelled_out(system), _MOST_ENTRIES, most_work)
    if equations is None:
        from scipy.sparse.linalg import lsmr

        solution = lsmr(system.to_scipy().T, target, atol=1e-10, btol=1e-10, maxiter=300)[0]
        return np.asarray(solution, dtype=np.float64)
    damping = _DAMPING * np.bincount(system.rows, system.entry_values() ** 2).max()
    equations.factor.factorise(np.ones(target.size), damping, _DAMPING)
    change = np.zeros(system.shape[0])
    for _ in range(3):
        change += equations.solve(system.dot(target - system.transpose_dot(change)))
    return change
