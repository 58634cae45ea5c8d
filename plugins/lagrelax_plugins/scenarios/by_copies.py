"""Dual decomposition (Carøe and Schultz): Lagrangian bounds, and branching where copies differ."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from lagrelax import Domain, Evaluation, FloatArray
from lagrelax_plugins.scenarios.ascent import Points, Step
from lagrelax_plugins.scenarios.candidates import Candidates
from lagrelax_plugins.scenarios.stages import Box, Stages
from lagrelax_plugins.search.bounders import Bounded, Bounder, Bounding, Cleft
from lagrelax_plugins.search.view import View

_ROOT_ROUNDS, _NODE_ROUNDS, _ROUNDS_WITHOUT_BOUND = 200, 6, 20
# The steps end when they promise less than this share of the gap.
_ROOT_GAIN, _NODE_GAIN = 0.02, 0.15
_SERIOUS, _GOOD = 0.1, 0.5
_FIRST_GAIN = 0.02
# In spreads of the scenarios' first stages.
_MOST_LEANING, _SCATTER = 1.5, 0.3
_ROUNDS_PER_OWN_POINT = 4
_STRETCHES = 5.0, 30.0, 200.0
_ROUNDS_PER_REFUTATION = 10
# In rounds without a candidate, while a step promises this share of the gap.
_LONGEST_PAUSE, _RISING = 2, 0.15
_AGREED = 1e-9


class _Node(NamedTuple):
    box: Box
    prices: FloatArray
    length: float
    """Of the steps; 0 until it is known."""


class ByCopies(Bounder):
    """A node's multipliers are the copies' prices, followed by the length of its steps.

    `share` gets each block's value and the slopes of the copies, which a round at the root proves.
    """

    plunges = False

    def __init__(
        self,
        view: View,
        stages: Stages,
        candidates: Candidates,
        share: Callable[[FloatArray, FloatArray], None],
    ) -> None:
        super().__init__(view)
        self._stages, self._candidates, self._share = stages, candidates, share
        self._points, self.rounds, self.nodes = Points(view.run, stages), 0, 0
        self._trials = self._next_trial = self._pause_rounds = 0

    def solve(self, domain: Domain, start: FloatArray, floor: float) -> Bounding:
        run, box, centre, length, bound = self.run, domain[:2], start[:-1], start[-1], floor
        found, self.nodes = Bounded(floor, floor, domain, start, np.clip(0.0, *box)), self.nodes + 1
        if (box[0] == box[1]).all():
            bound = self._stages.capped(self._candidates.settle(box[0] + 0.0))
            yield bound
            return found._replace(bound=bound, sequel="nothing")
        is_root, value, prices, step = self.nodes == 1, -math.inf, centre, None
        for number in range(_ROOT_ROUNDS if is_root else _NODE_ROUNDS):
            if number == _ROUNDS_WITHOUT_BOUND and bound == -math.inf:
                break
            evaluation = self._evaluate(box, prices, is_root)
            if (bound := self._stages.capped(max(bound, evaluation.bound))) >= run.cutoff:
                break
            is_due = is_root and not self.rounds % _ROUNDS_PER_REFUTATION
            if is_due and run.incumbent is None and run.refute(evaluation.multipliers):
                return found._replace(bound=math.inf)
            self._points.add(evaluation.point.x)
            share = 1.0 if step is None else (evaluation.value - value) / (step.value - value)
            if step is not None:
                length *= (
                    3.0 if share > 0.8 else 1.5 if share > _GOOD else 0.6 if share < -0.5 else 1
                )
            if share > _SERIOUS:
                centre, value = prices, evaluation.value
            length = length or self._first_length(evaluation)
            gap = max(min(run.upper_bound - value, abs(value)), 1e-9 * abs(value))
            wanted = (_ROOT_GAIN if is_root else _NODE_GAIN) * gap
            step, length = self._step(_Node(box, centre, length), value, wanted)
            yield bound
            self._try_candidates(box, evaluation, step)
            prices = step.prices
            if bound >= run.cutoff or not step.value - value > wanted:
                break
        found = found._replace(bound=bound, value=bound, multipliers=np.append(centre, length))
        if not -math.inf < bound < run.cutoff or step is None:
            yield bound
            return found._replace(sequel="nothing")
        x = np.clip(step.mean, *box)
        is_open = self._stages.integer & self._stages.can_be_held & (np.abs(x - np.rint(x)) > 1e-3)
        if run.is_branching_guided and is_open.any():
            return found._replace(x=np.where(self._stages.integer & ~is_open, np.rint(x), x))
        return found._replace(x=x, sequel=self._cleft(box, step) or "nothing")

    def _step(self, node: _Node, value: float, wanted: float) -> tuple[Step, float]:
        """A step that promises little may only be too short."""
        step = self._points.step(node.box, node.prices, value, node.length)
        for stretch in () if step.value - value > wanted else _STRETCHES:
            longer = self._points.step(node.box, node.prices, value, stretch * node.length)
            if longer.value - value > wanted:
                return longer, stretch * node.length
            if longer.value - value < 2 * (step.value - value):
                break
        return step, node.length

    def _evaluate(self, box: Box, prices: FloatArray, is_root: bool) -> Evaluation:
        run, stages, y = self.run, self._stages, self._stages.multipliers(prices)
        self.rounds += 1
        if not is_root:
            limits = {"time_limit": run.time_left, "stopped": run.stopped}
            evaluation = stages.within(box).evaluate(y, **limits)  # type: ignore[arg-type]
        elif math.isfinite((evaluation := run.evaluate(y)).bound):
            copies = evaluation.point.x[stages.first_copy :]
            values = self._points.own_costs(evaluation.point.x) - (
                evaluation.value - evaluation.bound
            )
            values += np.bincount(stages.owners, prices * copies, stages.count)
            self._share(values, -prices)
        stages.tolerances |= evaluation.tolerances
        return evaluation

    def _first_length(self, evaluation: Evaluation) -> float:
        """Polyak's, for a modest gain."""
        stages, copies = self._stages, evaluation.point.x[self._stages.first_copy :]
        mean = stages.by_variable(stages.ties.shares * copies)
        residual = (copies - mean[stages.originals]) * self._points.scales
        terms = float(np.abs(self.run.problem.costs) @ np.abs(evaluation.point.x)) or 1.0
        gain = min(_FIRST_GAIN * terms, self.run.upper_bound - evaluation.value)
        return max(gain, 1e-6 * terms) / (float(residual @ residual) or 1.0)

    def _try_candidates(self, box: Box, evaluation: Evaluation, step: Step) -> None:
        stages, run = self._stages, self.run
        if run.incumbent is not None:
            # Another search seldom has the best point in every scenario.
            first = stages.rounded(run.incumbent.x[stages.variables], stages.box)
            if first not in self._candidates:
                self._candidates.advance(first, found=self._points.add)
            if self.rounds < self._next_trial:
                return
        before, self._trials = run.upper_bound, self._trials + 1
        sources = [self._near_the_mean(step), self._of_scenarios(evaluation, step)]
        # Continuous values that suit one scenario seldom suit the others.
        is_due = stages.integer.all() or self._trials % _ROUNDS_PER_OWN_POINT == 1
        for source in sources if is_due or run.incumbent is None else sources[:1]:
            mended = (stages.mended(x, box) for x in source)
            fresh = (x for x in mended if x is not None and x not in self._candidates)
            if (x := next(fresh, None)) is not None:
                self._candidates.advance(x, found=self._points.add)
            if run.stopped():
                return
        # Where the bound has further to go than the solution, failures make the trials rarer.
        is_rising = self.nodes == 1 and step.value - evaluation.value > _RISING * (
            before - run.bound
        )
        self._pause_rounds = min(self._pause_rounds + 1, _LONGEST_PAUSE)
        self._pause_rounds *= is_rising and run.upper_bound == before
        self._next_trial = self.rounds + 1 + self._pause_rounds

    def _near_the_mean(self, step: Step) -> Iterator[FloatArray]:
        """A mean falls just short in many scenarios, so it errs towards spending more."""
        stages, run = self._stages, self.run
        if stages.integer.all():
            yield step.mean
        centre, leaning = step.mean, np.sign(stages.costs) * run.random.uniform(0, _MOST_LEANING)
        if run.incumbent is not None and self._trials % 2:
            centre = np.where(stages.integer, step.mean, run.incumbent.x[stages.variables])
            leaning = run.random.normal(leaning / 2, _SCATTER)
        yield centre + leaning * step.spread * stages.spans

    def _of_scenarios(self, evaluation: Evaluation, step: Step) -> Iterator[FloatArray]:
        """Their own first stages, the nearest to the mean first."""
        stages, copies = self._stages, evaluation.point.x[self._stages.first_copy :]
        distances = np.abs(copies - step.mean[stages.originals]) / stages.spans[stages.originals]
        for block in np.argsort(np.bincount(stages.owners, distances), kind="stable"):
            x, own = step.mean.copy(), slice(*stages.starts[block : block + 2])
            x[stages.originals[own]] = copies[own]
            yield x

    def _cleft(self, box: Box, step: Step) -> Cleft | None:
        """The variable whose copies disagree the most."""
        stages, (lower, upper) = self._stages, box
        merits = step.spread * (upper - lower > _AGREED * stages.spans)
        if (merits * stages.integer).max() > _AGREED:
            merits = merits * np.where(stages.integer, 2.0, 1.0)
        elif merits.max() <= _AGREED:
            # The mixtures agree, but the steps have not yet proved it.
            merits = 1.0 * stages.is_copied * (upper - lower > 1e3 * _AGREED * stages.spans)
            merits *= np.minimum(upper - lower, stages.spans) / stages.spans + stages.integer
        if not (merits := merits * stages.can_be_held).any():
            return None
        variable = int(merits.argmax())
        value, ends = float(step.mean[variable]), (lower[variable], upper[variable])
        if not stages.integer[variable]:
            margin = 0.1 * min(ends[1] - ends[0], stages.spans[variable])
            value = min(max(value, ends[0] + margin), ends[1] - margin)
        return Cleft(variable, min(max(value, ends[0]), ends[1]))
