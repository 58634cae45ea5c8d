"""The points that the oracles return near the best multipliers, as columns."""

from collections.abc import Iterator
from itertools import chain, islice, takewhile

import numpy as np

from lagrelax import Evaluation, FloatArray
from lagrelax_plugins.ascent.volume import volume_steps
from lagrelax_plugins.search.view import View

# In a round of sampling: the first and the later steps of volume, those with the best solution's
# box, and the evaluations at disturbed multipliers.
_STEPS, _LATER_STEPS, _HELD_STEPS, _NOISY_ROUNDS = 30, 40, 10, 15
_CALLS_PER_TURN = 150
# The noise is relative to the multipliers. It adapts so that this share of the answers is new.
_FIRST_NOISE, _MOST_NOISE, _NEW_SHARE = 0.3, 10.0, 0.3
_MOST_TRIES = 4


class Sample:
    """Adds the points to the view's pool."""

    def __init__(self, view: View) -> None:
        self._view, self._run, self._noise, self._steps_due = view, view.run, _FIRST_NOISE, _STEPS
        view.pool.add(view.pool.groups.of_evaluations(filter(None, [view.run.best])))

    def draw(self) -> Iterator[None]:
        """One round of sampling, in turns. Its steps of volume may also raise the bound."""
        run, pool, blocks = self._run, self._view.pool, self._run.problem.blocks
        yield from self._collect(chain(self._ascent(), self._held_steps()))
        for _ in range(_MOST_TRIES if run.incumbent is None else 1):
            before = pool.size
            yield from self._collect(self._noisy_rounds())
            share = (pool.size - before) / (_NOISY_ROUNDS * pool.groups.blocks.size)
            factor = 3 if 3 * share < _NEW_SHARE else 1.5 if share < _NEW_SHARE else 0.7
            self._noise = min(self._noise * factor, _MOST_NOISE)
            if factor < 3:
                break
        if run.incumbent is not None:
            own = [
                (at, [run.incumbent.x[each.variables]])
                for at, each in enumerate(blocks)
                if at not in pool.groups.mixed
            ]
            pool.add(pool.groups.of_evaluations([], own))

    def _collect(self, evaluations: Iterator[Evaluation]) -> Iterator[None]:
        pool, count = self._view.pool, 1 + _CALLS_PER_TURN // len(self._run.problem.blocks)
        while some := [
            *takewhile(
                lambda each: each.bound < np.inf and not self._run.stopped(),
                islice(evaluations, count),
            )
        ]:
            pool.add(pool.groups.of_evaluations(some))
            yield None

    def _ascent(self) -> Iterator[Evaluation]:
        count, self._steps_due = self._steps_due, _LATER_STEPS
        if (first := next(self._view.ascent, None)) is None:
            return self._steps(_STEPS, None)
        return chain([first], islice(self._view.ascent, count))

    def _noisy_rounds(self) -> Iterator[Evaluation]:
        run = self._run
        for _ in range(_NOISY_ROUNDS):
            y, noise = run.multipliers, self._noise * run.random.random()
            sizes = np.abs(y) + np.abs(y).mean()
            yield run.evaluate(y + noise * sizes * run.random.normal(size=y.size))

    def _held_steps(self) -> Iterator[Evaluation]:
        run, problem, box = self._run, self._run.problem, self._run.problem.box_variables
        held = box[problem.integer[box]]
        if run.incumbent is not None and held.size and run.lagrangian.accepts("branching"):
            # The blocks may use what the best solution has paid for outside them.
            lower, upper = problem.lower.copy(), problem.upper.copy()
            lower[held] = upper[held] = run.incumbent.x[held]
            yield from self._steps(_HELD_STEPS, (lower, upper))

    def _steps(
        self, count: int, bounds: tuple[FloatArray, FloatArray] | None
    ) -> Iterator[Evaluation]:
        run = self._run
        return volume_steps(
            run.nested(
                "volume", bounds=bounds, start=run.multipliers, gap=1e-6, max_iterations=count
            )
        )
