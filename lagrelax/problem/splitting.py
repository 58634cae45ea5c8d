"""Turns a choice of relaxed rows into blocks, and blocks back into plain rows."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from lagrelax.errors import InputError
from lagrelax.problem.matrix import Matrix
from lagrelax.problem.names import Names
from lagrelax.problem.problem import Block, Problem
from lagrelax.support.arrays import BoolArray, IndexArray, frozen

NEEDS_ROWS = (
    "this needs every constraint as a row, but some are known only to an oracle; "
    "try --method bundle"
)

# Fewer blocks of one variable take no time to set up.
_MANY_LIMITS = 100
_TINY_WIDTH = 8
_MANY = 10


def components(matrix: Matrix, kept: BoolArray) -> tuple[IndexArray, IndexArray]:
    """The block of each row and of each column when only `kept` rows bind; -1 for none."""
    height, width = matrix.shape
    entries = np.flatnonzero(kept[matrix.rows])
    rows, starts = matrix.rows[entries], np.searchsorted(entries, matrix.starts)
    used = np.flatnonzero(np.diff(starts))
    firsts = rows[starts[used]]
    roots = _roots(height, np.repeat(firsts, np.diff(starts)[used]), rows)
    # Blocks are numbered by their first column.
    first_columns = np.full(height, width)
    first_columns[roots[firsts][::-1]] = used[::-1]
    leaders = np.flatnonzero(first_columns < width)
    numbers = np.full(height, -1)
    numbers[leaders[np.argsort(first_columns[leaders])]] = np.arange(leaders.size)
    row_labels, column_labels = numbers[roots], np.full(width, -1)
    column_labels[used] = row_labels[firsts]
    return row_labels, column_labels


def _roots(count: int, tails: IndexArray, heads: IndexArray) -> IndexArray:
    """The least node that each is linked to. Importing SciPy for it would take longer."""
    parents = np.arange(count, dtype=np.int32)
    while (open_links := np.flatnonzero(tails != heads)).size:
        tails, heads = tails[open_links], heads[open_links]
        np.minimum.at(parents, np.maximum(tails, heads), np.minimum(tails, heads))
        while not np.array_equal(further := parents[parents], parents):
            parents = further
        tails, heads = parents[tails], parents[heads]
    return parents


def members(labels: IndexArray) -> list[IndexArray]:
    """The positions of each label from 0 up."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(labels.max(initial=-1) + 1)))[
        1:
    ]


def split(problem: Problem, relaxed: BoolArray) -> Problem:
    """A problem without blocks, as its `relaxed` rows and the independent blocks of the others."""
    if relaxed.all():
        return problem.replace(whole_model=False)
    row_labels, column_labels = components(problem.matrix, ~relaxed)
    parts = column_labels
    row_labels, column_labels = _with_tiny_joined(problem, row_labels, column_labels)
    row_labels, column_labels = _with_limits_joined(problem, relaxed, row_labels, column_labels)
    blocks, names = list(blocks_of(problem, row_labels, column_labels, parts)), problem.row_names
    # An empty row may belong to no block, and still be the one that cannot hold.
    rows = np.flatnonzero(row_labels < 0)
    return problem.replace(
        matrix=problem.matrix.take_rows(rows),
        row_lower=problem.row_lower[rows],
        row_upper=problem.row_upper[rows],
        row_names=names.take(rows),
        blocks=blocks,
        whole_model=False,
    )


def blocks_of(
    problem: Problem, row_labels: IndexArray, column_labels: IndexArray, parts: IndexArray
) -> Iterator[Block]:
    """A block for each label from 0 up. They are cut from one matrix, with no further checks."""
    own_rows, own_columns = members(row_labels), members(column_labels)
    if not own_rows:
        return
    rows, columns = np.concatenate(own_rows), np.concatenate(own_columns)
    diagonal = problem.matrix.take_columns(columns).take_rows(rows)
    lower, upper = frozen(problem.row_lower[rows]), frozen(problem.row_upper[rows])
    empty, top, left = Block([]), 0, 0
    for height, variables in zip(map(len, own_rows), own_columns, strict=True):
        down, labels = slice(top, top + height), parts[variables]
        labels = labels - labels[0] if not np.ptp(labels) else np.unique_inverse(labels)[1]
        yield empty._variant(
            variables=frozen(variables),
            matrix=diagonal._diagonal_part(down, slice(left, left + variables.size)),
            row_lower=lower[down],
            row_upper=upper[down],
            row_names=problem.row_names.take(rows[down]),
            parts=frozen(labels),
        )
        top, left = top + height, left + variables.size


def block_count(problem: Problem) -> int:
    """Each independent part counts."""
    return sum(1 if each.parts is None else int(each.parts.max()) + 1 for each in problem.blocks)


def _with_tiny_joined(
    problem: Problem, row_labels: IndexArray, column_labels: IndexArray
) -> tuple[IndexArray, IndexArray]:
    """Starting a solver costs more than solving a tiny block, so many of those share one call.

    A single row needs no solver.
    """
    inside = column_labels >= 0
    heights, widths = np.bincount(row_labels[row_labels >= 0]), np.bincount(column_labels[inside])
    tiny = (widths <= _TINY_WIDTH) & (heights > 1)
    if tiny.sum() < _MANY:
        return row_labels, column_labels
    renumbered = _numbers_after_joining(tiny)
    return renumbered[row_labels], renumbered[column_labels]


def _with_limits_joined(
    problem: Problem, relaxed: BoolArray, row_labels: IndexArray, column_labels: IndexArray
) -> tuple[IndexArray, IndexArray]:
    """Modelling libraries may write thousands of rows with one variable, or with none.

    These share one block, which spares their set-up and keeps the empty ones out of a master.
    """
    is_single = np.bincount(column_labels[column_labels >= 0]) == 1
    if is_single.sum() < _MANY_LIMITS:
        return row_labels, column_labels
    renumbered = _numbers_after_joining(is_single)
    holds = (row_labels < 0) & ~relaxed & (problem.row_lower <= 0) & (problem.row_upper >= 0)
    return np.where(holds, 0, renumbered[row_labels]), renumbered[column_labels]


def _numbers_after_joining(is_joined: BoolArray) -> IndexArray:
    """The new label for each old one: these blocks become the first, and -1 stays."""
    return np.append(np.where(is_joined, 0, np.cumsum(~is_joined)), -1)


def flatten(problem: Problem) -> Problem:
    """The same problem with its blocks' rows after its own, and no blocks."""
    if not problem.blocks:
        return problem
    if any(block.is_counted for block in problem.blocks):
        raise InputError("this needs all rows, but a block with a count states those of one copy")
    if not problem.is_explicit:
        raise InputError(NEEDS_ROWS)
    owners: list[Problem | Block] = [problem, *problem.blocks]
    offsets = np.cumsum([0, *(owner.matrix.shape[0] for owner in owners)])
    columns = [block.variables[block.matrix.entry_columns()] for block in problem.blocks]
    matrix = Matrix.from_entries(
        (int(offsets[-1]), problem.costs.size),
        np.concatenate([each.matrix.rows + at for each, at in zip(owners, offsets, strict=False)]),
        np.concatenate([problem.matrix.entry_columns(), *columns]),
        np.concatenate([owner.matrix.entry_values() for owner in owners]),
    )
    return problem.replace(
        matrix=matrix,
        row_lower=np.concatenate([owner.row_lower for owner in owners]),
        row_upper=np.concatenate([owner.row_upper for owner in owners]),
        row_names=Names.later(matrix.shape[0], partial(all_row_names, problem)),
        blocks=(),
    )


def all_row_names(problem: Problem) -> list[str]:
    """As `flatten` has them: a block's row is renamed where another has its name."""
    names = [list(owner.row_names) for owner in (problem, *problem.blocks)]
    uses = Counter(name for own in names for name in own)
    for number, own in enumerate(names[1:], start=1):
        own[:] = [name if uses[name] == 1 else f"block{number}.{name}" for name in own]
    return [name for own in names for name in own]
