"""The integer program of choosing among some columns."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np

from lagrelax import FloatArray, Matrix, Point, Problem
from lagrelax_plugins.master.columns import Columns
from lagrelax_plugins.search.submodel import turns_of
from lagrelax_plugins.search.view import View
from lagrelax_plugins.solvers.highs_search import HighsSearch


class Choice:
    """Among the box, the `kept` columns, and the `count` of the pool that lose least."""

    def __init__(self, view: View, count: int, kept: Columns | None = None) -> None:
        self._view, run, groups, problem = view, view.run, view.pool.groups, view.problem
        columns, losses = view.pool.likeliest(view.multipliers, count)
        room = run.upper_bound - (run.best.bound if run.best else -np.inf)
        box = problem.box_variables
        columns = columns.take(np.flatnonzero(losses < room))
        columns = self.columns = (
            groups.box(box).beside(columns if kept is None else kept).beside(columns).new_to(set())
        )
        counted, own = np.arange(box.size, columns.costs.size), columns.groups[box.size :]
        sums = Matrix.from_entries((groups.blocks.size, columns.costs.size), own, counted)
        self.problem = Problem(
            *(columns.costs, columns.matrix.above(sums)),
            *(
                np.append(problem.row_lower, groups.least),
                np.append(problem.row_upper, groups.most),
            ),
            lower=np.append(problem.lower[box], 0 * own),
            upper=np.append(problem.upper[box], groups.most[own]),
            integer=np.append(problem.integer[box], own >= 0),
            constant=problem.constant,
        )
        """Its rows are the relaxed ones, and then one for each group."""
        self.counts: FloatArray | None = None
        """Of the columns, in the last solution."""
        self.ending: str | None = None

    def search(self, part: Problem, seconds: float, **options: Any) -> Iterator[Point | None]:
        """Gives `problem`, perhaps within narrower bounds, to HiGHS for this long."""
        run = self._view.run
        with closing(
            HighsSearch(part, run.time_left, start=self.counts, cutoff=run.cutoff, **options)
        ) as search:
            yield from map(self.solution, turns_of(run, search, seconds))
            self.ending = search.ending

    def solution(self, x: FloatArray | None) -> Point | None:
        if x is None:
            return None
        self.counts = np.where(self.problem.integer, np.rint(x), x)
        return self._view.solution(self._view.pool.groups.solution(self.columns, self.counts))
