"""Blocks that share variables: each gets its own copies, whose equality is relaxed."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from lagrelax.problem.matrix import Matrix
from lagrelax.problem.names import Names
from lagrelax.problem.problem import Block, Problem, amended
from lagrelax.problem.splitting import blocks_of, components
from lagrelax.problem.ties import Ties
from lagrelax.support.arrays import BoolArray, FloatArray, IndexArray, frozen


def split_by_labels(problem: Problem, labels: IndexArray) -> Problem:
    """A whole model with a block for each label of a row. The rows with −1 are relaxed."""
    matrix, width = problem.matrix, problem.costs.size
    is_kept = (labels >= 0) & (np.bincount(matrix.rows, minlength=labels.size) > 0)
    labels = np.where(is_kept, np.searchsorted(np.unique(labels[is_kept]), labels), -1)
    inside = is_kept[matrix.rows]
    rows = matrix.rows[inside]
    pairs, columns = np.unique_inverse(labels[rows] * width + matrix.entry_columns()[inside])
    owners, variables = np.divmod(pairs, width)
    apart = Matrix.from_entries(
        (labels.size, pairs.size), rows, columns, matrix.entry_values()[inside]
    )
    blocks = [
        each._variant(variables=frozen(variables[each.variables]), parts=None)
        for each in blocks_of(amended(problem, matrix=apart), labels, owners, owners)
    ]
    relaxed = np.flatnonzero(~is_kept)
    return problem.replace(
        matrix=matrix.take_rows(relaxed),
        row_lower=problem.row_lower[relaxed],
        row_upper=problem.row_upper[relaxed],
        row_names=problem.row_names.take(relaxed),
        blocks=blocks,
        whole_model=False,
    )


def with_copies(problem: Problem, watch: Callable[[], object] = bool) -> Problem:
    """The same problem with blocks that share nothing, and `ties` if they did.

    :param watch: Is called for each block, and may raise to end the work.
    """
    if not problem.linking_variables.size:
        return problem
    stage = _FirstStage(problem)
    blocks, copied, start = [], [], problem.costs.size
    for block in map(stage.added_to, problem.blocks):
        watch()
        variables = block.variables.copy()
        copied.append(variables[places := np.flatnonzero(stage.is_copied[variables])])
        variables[places], start = start + np.arange(places.size), start + places.size
        blocks.append(block._variant(variables=frozen(variables)))
    originals = frozen(np.concatenate(copied))
    owners = frozen(np.repeat(np.arange(len(blocks)), [each.size for each in copied]))
    shares = _shares(problem, stage.is_copied, originals, owners)
    heights = tuple(each.matrix.shape[0] for each in problem.blocks)
    ties = Ties(problem.variable_names, originals, owners, shares, stage.is_all_inside(), heights)
    names, zeros = cache(partial(_names_of_copies, problem, ties)), np.zeros(originals.size)
    height = problem.row_lower.size
    untied = problem.replace(
        costs=np.append(problem.costs, zeros),
        matrix=_with_ties(problem.matrix, originals),
        row_lower=np.append(problem.row_lower, zeros),
        row_upper=np.append(problem.row_upper, zeros),
        lower=ties.filled(problem.lower),
        upper=ties.filled(problem.upper),
        integer=np.append(problem.integer, problem.integer[originals]),
        blocks=blocks,
        variable_names=Names.later(start, lambda: (*problem.variable_names, *names())),
        row_names=Names.later(height + zeros.size, lambda: (*problem.row_names, *names())),
    )
    return amended(untied, ties=ties)


class _FirstStage:
    """The relaxed rows on linking variables and on variables in no block.

    A block that knows them proposes only values that meet them, and gives a better bound.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, matrix = problem, problem.matrix
        self.is_copied = np.zeros(problem.costs.size, bool)
        self.is_copied[problem.linking_variables] = True
        is_private = ~self.is_copied
        is_private[problem.box_variables] = False
        is_first = np.full(matrix.shape[0], not any(each.implicit for each in problem.blocks))
        is_first[matrix.rows[is_private[matrix.entry_columns()]]] = False
        self._row_parts, self._parts = components(matrix, is_first)
        self._is_inside = np.bincount(matrix.rows, minlength=matrix.shape[0]) == 0
        # Scenarios often differ only in their sides, and then go on sharing one matrix.
        self._extensions: dict[object, tuple[Matrix, IndexArray, IndexArray]] = {}
        self._additions: dict[bytes, tuple[Matrix, IndexArray, IndexArray]] = {}

    def is_all_inside(self) -> bool:
        return bool(self._is_inside.all()) and not any(
            each.implicit or each.is_counted for each in self._problem.blocks
        )

    def added_to(self, block: Block) -> Block:
        places = np.flatnonzero(self._parts[block.variables] >= 0)
        if block.oracle is not None or not places.size:
            return block
        key = id(block.matrix), places.tobytes(), block.variables[places].tobytes()
        if key not in self._extensions:
            self._extensions[key] = self._extension(block, places)
        problem, (matrix, rows, more) = self._problem, self._extensions[key]
        return block._variant(
            variables=np.append(block.variables, more),
            matrix=matrix,
            row_lower=frozen(np.append(block.row_lower, problem.row_lower[rows])),
            row_upper=frozen(np.append(block.row_upper, problem.row_upper[rows])),
            row_names=Names.later(matrix.shape[0], partial(_row_names, block, problem, rows)),
            parts=None,
        )

    def _extension(self, block: Block, places: IndexArray) -> tuple[Matrix, IndexArray, IndexArray]:
        """The matrix, and the rows and variables that it gains."""
        known, own = block.variables[places], block.matrix
        if (key := known.tobytes()) not in self._additions:
            rows = np.flatnonzero(np.isin(self._row_parts, self._parts[known]))
            more = np.setdiff1d(np.flatnonzero(np.isin(self._parts, self._parts[known])), known)
            self._is_inside[rows] = self.is_copied[more] = True
            added = self._problem.matrix.take_columns(np.append(known, more)).take_rows(rows)
            self._additions[key] = added, rows, more
        added, rows, more = self._additions[key]
        columns = np.append(places, own.shape[1] + np.arange(more.size))[added.entry_columns()]
        matrix = Matrix.from_entries(
            (own.shape[0] + rows.size, own.shape[1] + more.size),
            np.append(own.rows, own.shape[0] + added.rows),
            np.append(own.entry_columns(), columns),
            np.append(own.entry_values(), added.entry_values()),
        )
        return matrix, rows, more


def _with_ties(matrix: Matrix, originals: IndexArray) -> Matrix:
    (height, width), order = matrix.shape, np.arange(originals.size)
    return Matrix.from_entries(
        (height + order.size, width + order.size),
        np.concatenate([matrix.rows, height + order, height + order]),
        np.concatenate([matrix.entry_columns(), originals, width + order]),
        np.concatenate([matrix.entry_values(), np.repeat([-1.0, 1.0], order.size)]),
    )


def _shares(
    problem: Problem, is_copied: BoolArray, originals: IndexArray, owners: IndexArray
) -> FloatArray:
    """The sizes of the scenarios' own costs are about in proportion to their probabilities."""
    sizes = np.where(is_copied, 0.0, np.abs(problem.costs))
    weights = np.array([sizes[block.variables].sum() for block in problem.blocks])
    weights = (weights + 1e-3 * (weights.mean() or 1.0))[owners]
    return frozen(np.asarray(weights / np.bincount(originals, weights)[originals]))


def _names_of_copies(problem: Problem, ties: Ties) -> list[str]:
    """As in x@3, or with the blocks' names if each has its own."""
    labels: Sequence[object] = [block.name for block in problem.blocks]
    if len(set(labels) - {""}) < len(labels):
        labels = range(1, len(labels) + 1)
    pairs, mark = list(zip(ties.originals.tolist(), ties.owners.tolist(), strict=True)), "@"
    while True:
        names = [f"{ties.names[variable]}{mark}{labels[block]}" for variable, block in pairs]
        distinct = set(names)
        if len(distinct) < len(names):
            labels = range(1, len(labels) + 1)
        elif distinct.isdisjoint(ties.names) and distinct.isdisjoint(problem.row_names):
            return names
        mark += "@"


def _row_names(block: Block, problem: Problem, rows: IndexArray) -> list[str]:
    own, names = set(block.row_names), list(block.row_names)
    for name in problem.row_names.take(rows):
        while name in own:
            name += "'"
        own.add(name)
        names.append(name)
    return names
