"""The columns of the run that this one starts from, where they still are points of their blocks."""

import numpy as np

from lagrelax import Block, BoolArray, FloatArray, Problem, Run
from lagrelax_plugins.master.columns import Columns, Pool, entries_of

# For each relaxed row. Columns that lose more at the start's multipliers are seldom used.
_PER_ROW = 20
# Of a row's terms: more than an oracle's rounding, and less than any real change.
_TOLERANCE = 1e-9


def has_inheritance(run: Run) -> bool:
    earlier = run.handed_down.get(Pool)
    return earlier is not None and _has_same_blocks(earlier.groups.problem, run.problem)


def inherit(run: Run, pool: Pool, multipliers: FloatArray) -> Columns | None:
    """Adds them to the first pool of a run, which is then kept for the next run."""
    earlier, problem = run.handed_down.get(Pool), pool.groups.problem
    is_first = run.kept.setdefault(Pool, pool) is pool
    if not (is_first and earlier and _has_same_blocks(earlier.groups.problem, problem)):
        return None
    columns = earlier.likeliest(multipliers, _PER_ROW * multipliers.size)[0]
    owners, variables, values = entries_of(columns.points)
    blocks, valid = earlier.groups.blocks[columns.groups], []
    for at, block in enumerate(problem.blocks):
        is_whole = earlier.groups.of_block[at].size == pool.groups.of_block[at].size == 1
        has_all_rows = block.complete or (block.oracle is None and not block.opaque)
        if is_whole and has_all_rows and (own := np.flatnonzero(blocks == at)).size:
            order, is_own = np.argsort(block.variables), blocks[owners] == at
            places = order[np.searchsorted(block.variables, variables[is_own], sorter=order)]
            points = np.zeros((own.size, block.variables.size))
            points[np.searchsorted(own, owners[is_own]), places] = values[is_own]
            valid.append((at, list(points[_fit(problem, block, points)])))
    pool.add(columns := pool.groups.of_evaluations((), [each for each in valid if each[1]]))
    return columns


def _has_same_blocks(old: Problem, new: Problem) -> bool:
    return (
        old.matrix.shape == new.matrix.shape
        and len(old.blocks) == len(new.blocks)
        and not any(block.implicit for block in (*old.blocks, *new.blocks))
        and all(
            np.array_equal(one.variables, other.variables)
            for one, other in zip(old.blocks, new.blocks, strict=True)
        )
    )


def _fit(problem: Problem, block: Block, points: FloatArray) -> BoolArray:
    own = block.variables
    is_inside = (points >= problem.lower[own]) & (points <= problem.upper[own])
    is_inside &= (points == np.rint(points)) | ~problem.integer[own]
    activity = np.array([block.matrix.dot(each) for each in points])
    room = _TOLERANCE * np.array([block.matrix.row_terms(each) for each in points])
    holds = (activity >= block.row_lower - room) & (activity <= block.row_upper + room)
    return np.asarray(is_inside.all(axis=1) & holds.all(axis=1))
