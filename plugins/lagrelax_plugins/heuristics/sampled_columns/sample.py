"""The points that the oracles return near the best multipliers, as columns."""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from lagrelax import Evaluation, FloatArray, IndexArray, Run
from lagrelax_plugins.drivers.volume import Volume
from lagrelax_plugins.master.columns.groups import Columns, Groups, Proposals
from lagrelax_plugins.pricing import columns_of
from lagrelax_plugins.search.generated import ascent_of, residual_of

_STEPS, _LATER_STEPS, _HELD_STEPS, _NOISY_ROUNDS = 30, 40, 10, 15
_CALLS_PER_TURN = 150
# The noise is relative to the multipliers. It adapts so that this share of the answers is new.
_FIRST_NOISE, _MOST_NOISE, _NEW_SHARE = 0.3, 10.0, 0.3
_MOST_TRIES = 4
_MOST_ENTRIES = 5_000_000


class Sample:
    """`columns` begin with the box variables, and keep their places."""

    def __init__(self, run: Run) -> None:
        self._run, self.groups, problem = run, Groups(run.lagrangian), run.problem
        self._fingerprint = run.random.random(problem.row_lower.size + problem.costs.size) + 1
        box = Proposals()
        box.add_box(problem.box_variables)
        self.columns, self._known = self.groups.columns(box), set[tuple[int, float]]()
        self._noise, self._is_first, proposals = _FIRST_NOISE, True, Proposals()
        if run.best is not None:
            self.groups.collect(run.best, proposals)
        self._add(self.groups.columns(proposals))
        self._add_dives()

    def draw(self) -> Iterator[None]:
        """One round of sampling, in turns. Its steps of volume may also raise the bound."""
        run, groups, best = self._run, self.groups, Proposals()
        if self.columns.points.rows.size + self.columns.activities.rows.size > _MOST_ENTRIES:
            return
        yield from self._collect(chain(self._ascent(), self._held_steps()))
        for _ in range(_MOST_TRIES if run.incumbent is None else 1):
            before = self.columns.costs.size
            yield from self._collect(self._noisy_rounds())
            share = (self.columns.costs.size - before) / (_NOISY_ROUNDS * groups.blocks.size)
            factor = 3 if 3 * share < _NEW_SHARE else 1.5 if share < _NEW_SHARE else 0.7
            self._noise = min(self._noise * factor, _MOST_NOISE)
            if factor < 3:
                break
        for at in groups.of_block:
            block = run.problem.blocks[at]
            if run.incumbent is not None and not (block.implicit or block.is_counted):
                groups.propose(at, [run.incumbent.x[block.variables]], best)
        self._add(groups.columns(best))
        self._add_dives()

    def likeliest(self, count: int, kept: IndexArray) -> IndexArray:
        """The box, the `kept` columns, and those that lose least at the best multipliers."""
        run, columns = self._run, self.columns
        losses = columns.costs - columns_of(columns.activities).transpose_dot(run.multipliers)
        least = np.full(self.groups.blocks.size + 1, np.inf)
        np.minimum.at(least, columns.groups, losses)
        losses -= least[columns.groups]
        losses[columns.groups < 0] = losses[kept] = -np.inf
        order = np.argsort(losses, kind="stable")[
            : count + run.problem.box_variables.size + kept.size
        ]
        room = run.upper_bound - (run.best.bound if run.best else -np.inf)
        return np.sort(order[losses[order] < max(room, 0.0)])

    def _collect(self, evaluations: Iterator[Evaluation]) -> Iterator[None]:
        run, proposals, calls = self._run, Proposals(), 0
        for evaluation in evaluations:
            self.groups.collect(evaluation, proposals)
            calls += len(run.problem.blocks)
            if calls >= _CALLS_PER_TURN or run.stopped():
                calls = 0
                yield None
        self._add(self.groups.columns(proposals))

    def _ascent(self) -> Iterator[Evaluation]:
        is_first, self._is_first = self._is_first, False
        if (first := next(ascent := ascent_of(self._run), None)) is None:
            return self._steps(_STEPS, None)
        return chain([first], islice(ascent, _STEPS if is_first else _LATER_STEPS))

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
        return Volume().steps(
            run.nested(
                "volume", bounds=bounds, start=run.multipliers, gap=1e-6, max_iterations=count
            )
        )

    def _add_dives(self) -> None:
        """The columns of one dive fit together."""
        if (residual := residual_of(self._run)) is not None:
            own = residual.master.columns
            self._add(own.take(np.flatnonzero(own.groups >= 0)))

    def _add(self, columns: Columns) -> None:
        by_rows, by_variables = np.split(self._fingerprint, [columns.activities.shape[0]])
        prints = columns_of(columns.activities).transpose_dot(by_rows) + columns.costs
        prints += columns_of(columns.points).transpose_dot(by_variables)
        keys = zip(columns.groups.tolist(), prints.tolist(), strict=True)
        fresh = {key: place for place, key in enumerate(keys) if key not in self._known}
        self._known.update(fresh)
        self.columns = self.columns.beside(columns.take(np.fromiter(fresh.values(), np.int64)))
