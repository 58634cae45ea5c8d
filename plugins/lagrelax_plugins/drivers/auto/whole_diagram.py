"""The whole model as one decision diagram, which solves a long and narrow model outright."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from lagrelax import IndexArray, Problem, Run
from lagrelax_plugins.oracles.diagrams.compiling import Attempt, orders_of, with_steps
from lagrelax_plugins.oracles.diagrams.whole_form import Rows, UnfitError, whole_form
from lagrelax_plugins.oracles.shapes.layout import Layout
from lagrelax_plugins.oracles.shapes.pricing import MOST_CELLS
from lagrelax_plugins.oracles.shapes.recognition import layout_with
from lagrelax_plugins.oracles.shapes.system import System
from lagrelax_plugins.search.fixing import whole_system
from lagrelax_plugins.search.policy import Policy
from lagrelax_plugins.search.schedule import Stage
from lagrelax_plugins.search.without_lp import entries_of

# Preparing a larger model would take longer than a few turns.
_MOST_ENTRIES = 300_000
_MOST_BYTES = 800_000_000
# In entries visited: for a step, in a second, and in all for a model that is not narrow.
_STEP, _PER_SECOND, _TRIAL = 1_000_000, 200_000_000, 4_000_000
# It is narrow if so few variables bear on later ones at any time, and it has this many times more.
_WIDEST, _LONG = 80, 10
# Of the time, once it is. It gains nothing until it is done, so no gain could earn this.
_SHARE = 0.75
# Most runs that end within this many turns should not pay for it.
_WAITING_TURNS = 2


class WholeDiagram(Stage):
    name = "one diagram"
    exact = True

    def __init__(self, policy: Policy) -> None:
        self._policy, self._is_narrow = policy, False

    def fits(self, problem: Problem) -> bool:
        is_plain = problem.is_explicit and problem.ties is None and bool(problem.integer.any())
        return is_plain and entries_of(problem) <= _MOST_ENTRIES and self._policy.solver_share > 0

    def reserved_share(self, run: Run) -> float:
        return _SHARE / (1 - _SHARE) * self._policy.solver_share * self._is_narrow

    def search(self, run: Run) -> Iterator[None]:
        yield from [None] * _WAITING_TURNS
        yield from run.in_turns(lambda: self._solve(run), self._policy.turn_seconds)

    def _solve(self, run: Run) -> None:
        system, compile_part = whole_system(run), partial(self._compiled, run)
        is_long = system.lower.size > _WIDEST * _LONG
        if is_long and np.bincount(system.rows).max(initial=0) > _WIDEST:
            return
        try:
            layout = layout_with(system, partial(with_steps, inner_of=compile_part), alone=True)
        except UnfitError:
            return
        if layout is None:
            return
        kernel, order = layout.compile(MOST_CELLS), layout.order
        lower = np.where(system.integer, np.ceil(system.lower), system.lower)
        upper = np.where(system.integer, np.floor(system.upper), system.upper)
        kernel.set_bounds(lower[order], upper[order])
        bound = kernel.solve(run.problem.costs[order], x := np.empty(order.size))
        if math.isfinite(bound):
            run.submit(x[np.argsort(order)])
            bound = math.nextafter(bound + run.problem.constant, -math.inf)
        run.prove(run.rounded(bound), "search")

    def _compiled(self, run: Run, system: System) -> Layout:
        form = whole_form(system, np.arange(run.problem.costs.size))
        if (order := next(orders_of(form.rows), None)) is None:
            raise UnfitError("it is too wide")
        attempt, size = Attempt(form.rows, order, _MOST_BYTES), order.size
        self._is_narrow, kernel = (
            _frontier(form.rows, order) <= min(_WIDEST, size / _LONG),
            attempt.kernel,
        )
        while not kernel.is_done:
            done = (kernel.settled + _WIDEST) / size
            work_left = (
                _SHARE * _PER_SECOND * run.time_left if self._is_narrow else _TRIAL - kernel.work
            )
            is_hopeless = work_left <= 0 or kernel.work * (1 / done - 1) > 2 * work_left
            if is_hopeless or kernel.is_full or kernel.held_bytes > 2 * done * _MOST_BYTES:
                raise UnfitError("it is too wide")
            attempt.advance(_STEP)
            run.proceed(0)
            if run.stopped() and not kernel.is_done:
                raise UnfitError("the time is up")
        return attempt.result().layout(form)


def _frontier(rows: Rows, order: IndexArray) -> int:
    """The most variables that are decided while one of their rows is still open."""
    places, row_ends = np.argsort(order), np.zeros(rows.sides.size, np.int64)
    np.maximum.at(row_ends, rows.rows, places[rows.columns])
    ends = places.copy()
    np.maximum.at(ends, rows.columns, row_ends[rows.rows])
    return int(np.cumsum(1 - np.bincount(ends, minlength=order.size)).max())
