"""For implicit blocks whose points are sums of named variables, such as all rolls or all routes."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing
from itertools import chain
from typing import Any

from lagrelax import Answer, Block, Column, FloatArray, Heuristic, Point, Problem, Run, Share
from lagrelax_plugins.search.branching import Branching
from lagrelax_plugins.search.policy import Policy
from lagrelax_plugins.search.root import bound_split
from lagrelax_plugins.search.schedule import Schedule
from lagrelax_plugins.search.view import view_of


class NamedColumns(Heuristic):
    """Takes each named variable as a column of its own, and dives in the master of those."""

    name = "named-columns"
    worth = 100.0
    tentative = True

    def fits(self, problem: Problem) -> bool:
        return any(map(_has_names, problem.blocks))

    def search(self, run: Run) -> Iterator[Point | None]:
        problem, blocks, singles = run.problem, list(run.problem.blocks), {}
        for at, payloads in _known_payloads(run).items():
            most = round(max(sum(each.values()) for each in payloads))
            if most > 1 and _has_names(blocks[at]):
                singles[at] = _Singles(run, at, [name for each in payloads for name in each])
                blocks[at] = Block(None, singles[at], count=(0, most))
        if not singles or any(b.implicit and at not in singles for at, b in enumerate(blocks)):
            return
        apart = problem.replace(blocks=blocks)
        inner = run.nested("branch-and-price", problem=apart, start=run.multipliers)
        bound_split(inner)
        with closing(Schedule(inner, Policy())) as schedule:
            schedule.add_heuristics()
            schedule.add(Branching())
            known = None
            for _ in chain([None], schedule.turns()):
                is_new, known = inner.incumbent is not known, inner.incumbent
                yield _together(run, known, list(singles)) if is_new and known else None


def _has_names(block: Block) -> bool:
    has_methods = hasattr(block.oracle, "column") and hasattr(block.oracle, "contains")
    return block.implicit and has_methods and not block.is_counted


def _known_payloads(run: Run) -> dict[int, list[Mapping[str, float]]]:
    found: dict[int, list[Mapping[str, float]]] = {}
    shares = run.best.point.shares if run.best else ()
    for block, _, column in (*shares, *filter(None, view_of(run).pool.columns.shares)):
        if isinstance(column.payload, Mapping):
            found.setdefault(block, []).append(column.payload)
    return found


class _Singles:
    """An oracle of one column for each name. It steers dives, and its bounds prove nothing."""

    trusted = True

    def __init__(self, run: Run, block: int, names: list[str]) -> None:
        self._run, self._block, self._waiting = run, block, names
        self._oracle: Any = run.lagrangian.oracles[block]
        self.objective_step = getattr(self._oracle, "objective_step", 0.0)

    def __call__(self, multipliers: FloatArray) -> Answer:
        points = self._run.lagrangian.points_of(self._block, multipliers)
        names = [*self._waiting, *(name for each in points for name in each.payload or ())]
        self._waiting = []
        return Answer([*map(self._column, dict.fromkeys(names))] or [Column(0.0, [], [])])

    def _column(self, name: str) -> Column:
        column = self._oracle.column({name: 1})
        return Column(self._run.lagrangian.sign * column.cost, column.activity, column.rows, name)


def _together(run: Run, solution: Point, blocks: list[int]) -> Point | None:
    shares = [each for each in solution.shares if each.block not in blocks]
    for block in blocks:
        values = Counter[str]()
        for owner, count, column in solution.shares:
            if owner == block and column.payload is not None:
                values[column.payload] += int(count)
        if (whole := run.lagrangian.column_of(block, dict(values))) is None:
            return None
        shares.append(Share(block, 1.0, whole))
    return run.lagrangian.point(solution.x, shares)
