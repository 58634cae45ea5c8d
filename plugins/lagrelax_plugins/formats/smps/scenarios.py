"""A block for each branch from the root. All share the first stage, and a matrix where they can."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from lagrelax import Block, BoolArray, FloatArray, IndexArray, Matrix, Problem
from lagrelax_plugins.families.scenario_tree import ScenarioTree
from lagrelax_plugins.formats.smps.core import Core
from lagrelax_plugins.formats.smps.outcomes import Place
from lagrelax_plugins.formats.smps.periods import Stages
from lagrelax_plugins.formats.smps.tree import Node

_INFINITE = 1e20


def in_blocks(
    core: Core, stages: Stages, levels: list[list[Node]], fixed: dict[Place, float], remark: str
) -> Problem:
    """The program, whose first stage has the `fixed` values in place of the core's."""
    problem, layout, (root,) = core.problem, _Layout(core, stages, levels), levels[0]
    base = _with_values(
        {"cost": problem.costs, "lower": problem.lower, "upper": problem.upper}, fixed
    )
    nodes, constants = [each for level in levels for each in level], []
    all_costs, lower, upper = (np.empty(layout.size) for _ in range(3))
    for node in nodes:
        own, columns = _with_values(base, node.values), layout.columns[node.stage]
        # The probabilities need not sum to exactly 1, but the first stage is paid for in full.
        costs = np.append(own["cost"], 0.0) * (1.0 if node is root else node.probability)
        costs[list(node.extra_costs)] += list(node.extra_costs.values())
        at = slice(start := layout.starts[node], start + columns.size)
        all_costs[at], lower[at], upper[at] = (
            e[columns] for e in (costs, own["lower"], own["upper"])
        )
        constants.append(costs[-1])
    first = layout.rows[0]
    matrix, row_lower, row_upper = first.changed(fixed)
    empty = Matrix(matrix.shape[0], np.zeros(layout.size - layout.columns[0].size + 1, int), [])
    count, depth = len(levels[-1]), "two" if len(levels) == 2 else len(levels)
    scenarios = f"{count:,} scenario{'s' * (count > 1)}"
    blocks = list(map(layout.block, _branches(nodes[1:])))
    # The names keep the nodes alive, and their values would outweigh the problem's.
    for node in nodes:
        node.values.clear()
    return Problem(
        all_costs,
        matrix.take_columns(layout.columns[0]).beside(empty),
        row_lower,
        row_upper,
        lower=lower,
        upper=upper,
        integer=np.concatenate([problem.integer[layout.columns[each.stage]] for each in nodes]),
        sense=problem.sense,
        constant=problem.constant + math.fsum(constants),
        blocks=blocks,
        variable_names=partial(layout.variable_names, nodes),
        row_names=first.names,
        name=problem.name,
        kind=f"{depth}-stage program with {'a sample of ' * bool(remark)}{scenarios}",
        remark=remark,
        structure=layout.tree(nodes) if len(levels) > 2 else None,
    )


def _branches(nodes: Sequence[Node]) -> list[list[Node]]:
    """Each node of the second stage, with all that follow it."""
    branch_of = dict[Node | None, list[Node]]()
    for each in nodes:
        branch_of[each] = branch_of.get(each.parent, [])
        branch_of[each].append(each)
    return [branch_of[each] for each in nodes if each.stage == 1]


class _Layout:
    """The variables are those of one node after another, stage by stage."""

    def __init__(self, core: Core, stages: Stages, levels: list[list[Node]]) -> None:
        self.columns = [np.flatnonzero(stages.of_columns == each) for each in range(len(levels))]
        self.rows = [_Rows(core, stages.of_rows == each) for each in range(len(levels))]
        self._stages, self.starts, self.size = stages, dict[Node, int](), 0
        for node in itertools.chain(*levels):
            self.starts[node], self.size = self.size, self.size + self.columns[node.stage].size
        self._ranks, names = np.zeros(stages.of_columns.size, np.int64), core.problem.variable_names
        for each in self.columns:
            self._ranks[each] = np.arange(each.size)
        self._names, self._mark = [list(names.take(each)) for each in self.columns], "@"
        everything = " ".join([*names, *core.problem.row_names])
        while self._mark in everything:
            self._mark += "@"

    def block(self, nodes: list[Node]) -> Block:
        matrices, lower, upper = zip(
            *(self.rows[e.stage].changed(e.values) for e in nodes), strict=True
        )
        variables, matrix = self._variables(nodes[0]), matrices[0]
        if len(self.columns) > 2:
            tops = np.cumsum([0, *(each.shape[0] for each in matrices)])
            pairs = zip(nodes, matrices, strict=True)
            columns = np.concatenate([self._variables(e)[own.entry_columns()] for e, own in pairs])
            owned = (self.starts[e] + np.arange(self.columns[e.stage].size) for e in nodes)
            variables = np.concatenate([np.arange(self.columns[0].size), *owned])
            matrix = Matrix.from_entries(
                (tops[-1], variables.size),
                np.concatenate(
                    [each.rows + top for each, top in zip(matrices, tops, strict=False)]
                ),
                np.searchsorted(variables, columns),
                np.concatenate([each.entry_values() for each in matrices]),
            )
        return Block(
            variables,
            matrix=matrix,
            row_lower=np.concatenate(lower),
            row_upper=np.concatenate(upper),
            row_names=partial(self._row_names, nodes),
            name=nodes[0].name,
        )

    def tree(self, nodes: Sequence[Node]) -> ScenarioTree:
        numbers: dict[Node | None, int] = {each: at for at, each in enumerate(nodes)}
        sizes = [self.columns[each.stage].size for each in nodes]
        parents = np.array([numbers.get(each.parent, 0) for each in nodes])
        return ScenarioTree(parents, np.repeat(np.arange(len(nodes), dtype=np.int32), sizes))

    def variable_names(self, nodes: Sequence[Node]) -> Iterator[str]:
        yield from self._names[0]
        for node in nodes[1:]:
            yield from (f"{name}{self._mark}{node.name}" for name in self._names[node.stage])

    def _row_names(self, nodes: Sequence[Node]) -> list[str]:
        return [
            f"{name}{self._mark}{each.name}"
            for each in nodes
            for name in self.rows[each.stage].names
        ]

    def _variables(self, node: Node) -> IndexArray:
        """For each of the core's columns up to the node's stage."""
        starts, above = np.zeros(len(self.columns), np.int64), node
        while above.parent is not None:
            starts[above.stage], above = self.starts[above], above.parent
        return np.asarray(starts[self._stages.of_columns] + self._ranks)


def _with_values(
    vectors: dict[str, FloatArray], values: dict[Place, float]
) -> dict[str, FloatArray]:
    """The costs and the bounds, with those that `values` changes."""
    own = {kind: vector.copy() for kind, vector in vectors.items()}
    for (kind, _, column), value in values.items():
        if kind in own:
            is_endless = kind != "cost" and abs(value) >= _INFINITE
            own[kind][column] = math.copysign(math.inf, value) if is_endless else value
    return own


class _Rows:
    """The rows of one stage."""

    def __init__(self, core: Core, is_own: BoolArray) -> None:
        self._core, self._rows = core, np.flatnonzero(is_own)
        self._places = np.cumsum(is_own) - 1
        self._matrix = core.problem.matrix.take_rows(self._rows)
        self._matrices: dict[object, Matrix] = {(): self._matrix}
        self.names = core.problem.row_names.take(self._rows)

    def changed(self, values: dict[Place, float]) -> tuple[Matrix, FloatArray, FloatArray]:
        """The matrix and the sides, with those that `values` changes."""
        problem, stated = self._core.problem, self._core.rows
        lower, upper = problem.row_lower[self._rows], problem.row_upper[self._rows]
        for row in {row for kind, row, _ in values if kind in ("side", "range")}:
            side = values.get(("side", row, -1), stated.sides.get(row, 0.0))
            span = values.get(("range", row, -1), stated.ranges.get(row))
            lower[self._places[row]], upper[self._places[row]] = stated.limits(row, side, span)
        entries = tuple((*place[1:], v) for place, v in values.items() if place[0] == "entry")
        if entries not in self._matrices:
            self._matrices[entries] = self._with_entries(*np.array(entries).T)
        return self._matrices[entries], lower, upper

    def _with_entries(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> Matrix:
        matrix, rows, columns = self._matrix, self._places[rows.astype(int)], columns.astype(int)
        height, old = matrix.shape[0], matrix.entry_columns().astype(np.int64)
        kept = ~np.isin(old * height + matrix.rows, columns * height + rows)
        return Matrix.from_entries(
            matrix.shape,
            np.append(matrix.rows[kept], rows),
            np.append(old[kept], columns),
            np.append(matrix.entry_values()[kept], values),
        )
