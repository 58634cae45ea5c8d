"""Cuts a block into the nodes of its subtree, and gives each an LP."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lagrelax import Block, BoolArray, FloatArray, IndexArray, Matrix
from lagrelax_kernels.forks import ForkLp
from lagrelax_kernels.recourse import RecourseLp
from lagrelax_plugins.oracles.scaled_block import ScaledBlock, narrowed

# A node's children form at most so many groups, each with cuts of its own.
_MOST_GROUPS = 8
# Entries within so many powers of two of each other can have the same scales.
_ALIKE_BITS = 4


class Branch(NamedTuple):
    """A block as plain data."""

    matrix: Matrix
    row_lower: FloatArray
    row_upper: FloatArray
    height: int
    """How many rows are its own. The others repeat rows of the first stage."""
    costs: FloatArray
    lower: FloatArray
    upper: FloatArray
    integer: BoolArray
    is_copy: BoolArray
    nodes: IndexArray | None
    """The node of each variable, if there are several. They count from 0, which has the copies."""
    parents: IndexArray | None


class _Node(NamedTuple):
    program: RecourseLp
    fixed: IndexArray
    """The block's variables that it needs from earlier stages."""
    rows: list[IndexArray]
    """Those of its subtree, in the order of their duals."""


class _Shape:
    """What the nodes share whose entries stand in the same places, and are of like sizes."""

    def __init__(self, scaled: ScaledBlock, values: FloatArray) -> None:
        self.scaled, self._values = scaled, values
        self.matrices = {values.tobytes(): scaled.matrices}
        self.latest: RecourseLp | None = None
        self.switches: dict[bytes, tuple[IndexArray, ...]] = {}

    def suits(self, values: FloatArray) -> bool:
        if values.tobytes() in self.matrices:
            return True
        return bool((np.abs(np.log2(np.abs(values / self._values))) <= _ALIKE_BITS).all())


class Builder:
    """With `gives_duals` the planes come with a proof from the rows; without, they are steeper."""

    def __init__(self, gives_duals: bool) -> None:
        self._gives_duals, self._shapes = gives_duals, dict[object, _Shape]()
        self._cuts: dict[object, Any] = {}

    def build(self, branch: Branch, first: int) -> tuple[RecourseLp, IndexArray]:
        """The LP at the top, and the row of each dual. The variables stand from `first` on."""
        if not self._gives_duals:
            sides: dict[str, Any] = {"row_lower": branch.row_lower, "row_upper": branch.row_upper}
            block = Block(np.arange(branch.costs.size), matrix=branch.matrix, **sides)
            lower, upper = narrowed(block, branch.lower, branch.upper, branch.integer)
            branch = branch._replace(lower=lower, upper=np.maximum(lower, upper))
        key = id(branch.matrix), branch.height, id(branch.is_copy), id(branch.nodes)
        if key not in self._cuts:
            self._cuts = {key: [*_cut(branch)]}
        built = dict[int, _Node]()
        for number, children, columns, is_fixed, rows, entries in self._cuts[key]:
            below = [built.pop(each) for each in children]
            program = self._program(branch, first, columns, is_fixed, rows, entries, below)
            own = [rows, *(each for child in below for each in child.rows)]
            built[number] = _Node(program, columns[is_fixed], own)
        (top,) = built.values()
        return top.program, np.concatenate(top.rows)

    def _program(
        self,
        branch: Branch,
        first: int,
        columns: IndexArray,
        is_fixed: BoolArray,
        rows: IndexArray,
        entries: tuple[Any, ...],
        below: list[_Node],
    ) -> RecourseLp:
        costs, groups = (
            np.where(is_fixed, 0.0, branch.costs[columns]),
            min(len(below), _MOST_GROUPS),
        )
        bounds = branch.lower[columns], branch.upper[columns]
        sides = branch.row_lower[rows], branch.row_upper[rows]
        if not rows.size:
            sides = np.array([-np.inf]), np.array([np.inf])
        shape = sides[0].size, columns.size + groups
        key = shape, groups, *(e.tobytes() for e in (branch.integer[columns], *entries[:2]))
        if (known := self._shapes.get(key)) is None or not known.suits(entries[2]):
            matrix, none = Matrix.from_entries(shape, *entries), np.zeros(groups)
            block = Block(range(shape[1]), matrix=matrix, row_lower=sides[0], row_upper=sides[1])
            integer = np.append(branch.integer[columns], none != 0)
            ends = np.append(bounds[0], none), np.append(bounds[1], none)
            scaled = ScaledBlock(block, integer, np.append(costs, none), ends)
            known = self._shapes[key] = _Shape(scaled, entries[2])
        if (values := entries[2].tobytes()) not in known.matrices:
            known.matrices[values] = known.scaled.matrices_of(Matrix.from_entries(shape, *entries))
        scales = known.scaled.scales.rows, known.scaled.scales.columns[: columns.size]
        data = known.matrices[values], scales, sides, costs, bounds, first + columns
        duals, fixed = rows.size if self._gives_duals else None, np.flatnonzero(is_fixed)
        if below:
            links = np.searchsorted(columns, np.concatenate([each.fixed for each in below]))
            return ForkLp(*data, fixed, duals, [each.program for each in below], links)
        program = RecourseLp(*data, fixed, duals)
        if known.latest is not None:
            program.start_from(known.latest)
        known.latest = program
        if not self._gives_duals:
            is_binary = is_fixed & branch.integer[columns] & (bounds[0] >= 0) & (bounds[1] <= 1)
            if (kinds := (1 * is_fixed + is_binary).tobytes()) not in known.switches:
                known.switches[kinds] = _switches(shape, entries, is_fixed, is_binary)
            program.set_switches(*known.switches[kinds])
        return program


def _cut(branch: Branch) -> Iterator[tuple[Any, ...]]:
    """The nodes, children first: number, children, columns, which are fixed, rows and entries.

    A row belongs to the latest node that has a variable in it.
    """
    matrix, nodes, parents = branch.matrix, branch.nodes, branch.parents
    is_own = matrix.rows < branch.height
    rows, columns = matrix.rows[is_own], matrix.entry_columns()[is_own]
    values = matrix.entry_values()[is_own]
    if nodes is None or parents is None:
        everything, entries = np.arange(branch.costs.size), (rows, columns, values)
        yield 0, [], everything, branch.is_copy, np.arange(branch.height), entries
        return
    of_rows, count = np.zeros(branch.height, nodes.dtype), parents.size
    np.maximum.at(of_rows, rows, nodes[columns])
    row_lists, ranks = _members(of_rows, count), np.zeros(branch.height, np.int32)
    entry_lists, column_lists = _members(of_rows[rows], count), _members(nodes, count)
    children, needs = [list[int]() for _ in range(count)], dict[int, IndexArray]()
    for number in reversed(range(count)):
        own, at = row_lists[number], entry_lists[number]
        used = np.concatenate(
            [columns[at], column_lists[number], *map(needs.pop, children[number])]
        )
        used.sort()
        used = used[np.diff(used, prepend=-1) > 0]
        is_fixed, ranks[own] = (nodes[used] != number) | branch.is_copy[used], np.arange(own.size)
        entries = ranks[rows[at]], np.searchsorted(used, columns[at]), values[at]
        yield number, children[number][::-1], used, is_fixed, own, entries
        needs[number] = used[is_fixed]
        children[parents[number]].append(number)


def _members(labels: IndexArray, count: int) -> list[IndexArray]:
    order = np.argsort(labels.astype(np.uint16) if count <= 2**16 else labels, kind="stable")
    return np.split(order, np.cumsum(np.bincount(labels, minlength=count))[:-1])


def _switches(
    shape: tuple[int, int],
    entries: tuple[Any, ...],
    is_copy: BoolArray,
    is_binary: BoolArray,
) -> tuple[IndexArray, IndexArray, IndexArray]:
    """The 0/1 copy that stands alone in each row, and the variables of each copy's rows."""
    (height, width), (rows, columns, _) = shape, entries
    numbers, of_copies = np.cumsum(is_copy) - 1, is_copy[columns]
    switch_of_row = np.full(height, -1, np.int32)
    switch_of_row[rows[of_copies]] = np.where(is_binary, numbers, -1)[columns[of_copies]]
    switch_of_row[np.bincount(rows[of_copies], minlength=height) > 1] = -1
    owners, is_switched = np.full(width, -1), (switch_of_row[rows] >= 0) & ~of_copies
    np.maximum.at(owners, columns[is_switched], switch_of_row[rows[is_switched]])
    # A row loses its switch if another one has claimed any of its variables.
    switch_of_row[rows[is_switched & (owners[columns] != switch_of_row[rows])]] = -1
    order = np.argsort(owners, kind="stable")
    starts = np.searchsorted(owners[order], np.arange(int(is_copy.sum()) + 1))
    return switch_of_row, starts.astype(np.int32), order.astype(np.int32)
