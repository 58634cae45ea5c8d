"""The problem as the tree and the dives see it, with what they share."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lagrelax import Block, Domain, Evaluation, FloatArray, Point, Problem, Run
from lagrelax_plugins.ascent.quick import QuickAscent, suits_quick_ascent
from lagrelax_plugins.ascent.scaling import Scaling
from lagrelax_plugins.master.columns import Pool
from lagrelax_plugins.master.program import Master
from lagrelax_plugins.oracles.shapes.system import System
from lagrelax_plugins.search.fixing import propagated, system_of
from lagrelax_plugins.search.reduction import Reduction


class View:
    """`run` keeps the solutions. `base` has the problem that is searched, less any `reduction`."""

    def __init__(
        self, run: Run, base: Run | None = None, reduction: Reduction | None = None
    ) -> None:
        self.run, self.base, self.reduction = run, base or run, reduction
        self.problem, self.tolerances = self.base.problem, set(run.tolerances)
        self.outline = run.problem
        """The problem in the user's own variables, for the user's branching rules."""
        self.has_master = False
        """Whether column generation has run at the root."""
        self.ascent: Iterator[Evaluation] = iter(())
        """The last evaluations of an unfinished ascent, and then its further steps."""
        self._copies: dict[int, Any] = {}
        self._blocks: Sequence[int] = range(len(run.problem.blocks))

    @classmethod
    def folded(cls, run: Run) -> "View":
        """Each set of identical blocks becomes one block with a count."""
        problem, copies = run.problem, {int(each.blocks[0]): each for each in run.lagrangian.copies}
        if not (copies and is_stated(problem)):
            return cls(run)
        spare = np.concatenate([each.variables[1:].ravel() for each in copies.values()])
        leaving = {at for each in copies.values() for at in each.blocks[1:].tolist()}
        is_used, places = (problem.lower != 0) | (problem.upper != 0), []
        for at, block in enumerate(problem.blocks):
            has_rows = block.matrix.lengths[is_used[block.variables]].any()
            if at not in leaving and (has_rows or block.is_counted or at in copies):
                places.append(at)
        (lower, upper), blocks = np.array([problem.lower, problem.upper]), []
        lower[spare] = upper[spare] = 0.0
        for at, block in zip(places, map(problem.blocks.__getitem__, places), strict=True):
            count = copies[at].blocks.size if at in copies else block.count
            blocks.append(
                Block(
                    block.variables,
                    matrix=block.matrix,
                    row_lower=block.row_lower,
                    row_upper=block.row_upper,
                    count=count,
                )
            )
        outline = problem.replace(lower=lower, upper=upper, blocks=blocks)
        reduction = Reduction.none(outline).within(lower, upper)
        view = cls(run, run.restated(reduction.problem), reduction)
        view.outline, view._copies, view._blocks = outline, copies, places
        return view

    @cached_property
    def pool(self) -> Pool:
        return Pool(self.base.lagrangian)

    @cached_property
    def master(self) -> Master:
        """That of the root and of every node."""
        return Master(self.pool, Scaling(self.base.nested(start=self.multipliers)))

    @property
    def multipliers(self) -> FloatArray:
        """The best that are known for the rows of `base`."""
        has_same_rows = self.base.multipliers.size == self.run.multipliers.size
        return (self.run if has_same_rows else self.base).multipliers

    @cached_property
    def quick(self) -> QuickAscent:
        return QuickAscent(self.base)

    @cached_property
    def bounded(self) -> Run:
        """`base`, with prices for bounds where an oracle of integer variables takes none."""
        own, integer = self.base.lagrangian.subproblems, self.problem.integer
        lacks = any(not each.accepts("bounds") and integer[each.selection].any() for each in own)
        return self.base.bounded() if lacks else self.base

    @cached_property
    def _system(self) -> System | None:
        """The relaxed rows say nothing of one copy, and implicit columns may add anything."""
        is_plain = not any(each.implicit or each.is_counted for each in self.problem.blocks)
        return system_of(self.problem) if is_plain else None

    def propagated(self, domain: Domain) -> Domain | None:
        """With what the relaxed rows force. None if the domain is plainly empty."""
        if self._system is not None:
            return propagated(self._system, domain)
        box = self.problem.box_variables
        return None if (domain.lower[box] > domain.upper[box]).any() else domain

    def expand(self, x: FloatArray) -> FloatArray:
        """In the run's variables. The first of identical blocks has the sums of all."""
        return x if self.reduction is None else self.reduction.expand(x)

    def spread(self, point: Point) -> Point:
        """A relaxed point of the run, in which identical blocks have equal shares."""
        if self.reduction is None:
            return point
        x = self.expand(point.x)
        for each in self._copies.values():
            x[each.variables] = x[each.variables[0]] / each.blocks.size
        return self.run.lagrangian.point(x)

    def solution(self, point: Point | None) -> Point | None:
        """A candidate for the run. Each of the identical blocks takes one of the points."""
        if point is None or self.reduction is None:
            return point
        x = self.expand(point.x)
        shares = [each._replace(block=self._blocks[each.block]) for each in point.shares]
        for at, each in self._copies.items():
            own = [[column.payload] * int(count) for block, count, column in shares if block == at]
            x[each.variables] = [payload for payloads in own for payload in payloads]
        return self.run.lagrangian.point(
            x, [each for each in shares if each.block not in self._copies]
        )

    def submit(self, candidate: FloatArray | Point | None) -> bool:
        found = (
            self.expand(candidate)
            if isinstance(candidate, np.ndarray)
            else self.solution(candidate)
        )
        return found is not None and self.run.submit(found)


def is_stated(problem: Problem) -> bool:
    """Whether the blocks' oracles come from their rows, so that they can be built again."""
    return all(each.oracle is None and not each.opaque for each in problem.blocks)


def view_of(run: Run) -> View:
    """The one that all searches of a run share."""
    return run.shared(_first_view)


def _first_view(run: Run) -> View:
    # A cut may tell identical blocks apart.
    return View(run) if suits_quick_ascent(run) or run.cuts else View.folded(run)
