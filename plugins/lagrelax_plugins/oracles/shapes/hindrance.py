"""Finds the rows that keep a block from a faster oracle."""

from collections.abc import Callable

import numpy as np

from lagrelax import Block, Problem
from lagrelax_plugins.oracles.shapes.layout import Layout


def hindrance(
    problem: Problem, block: Block, layout_of: Callable[[Problem, Block], Layout | None], tries: int
) -> str | None:
    """It leaves out one row at a time, the most unusual first, and then all rows of one length."""
    lengths = np.bincount(block.matrix.rows, minlength=block.row_lower.size)
    kinds, counts = np.unique_counts(lengths)
    singles = np.lexsort((-lengths, counts[np.searchsorted(kinds, lengths)]))[:tries, None]
    sets = [np.flatnonzero(lengths == each) for each in kinds[np.argsort(counts)[-tries:]]]
    for rows in [*singles, *(each for each in sets if each.size > 1)]:
        kept = np.setdiff1d(np.arange(lengths.size), rows)
        matrix, sides = block.matrix.take_rows(kept), (block.row_lower[kept], block.row_upper[kept])
        rest = Block(block.variables, matrix=matrix, row_lower=sides[0], row_upper=sides[1])
        if kept.size and (layout := layout_of(problem, rest)) is not None:
            which = "the row" if rows.size == 1 else f"{rows.size:,} rows such as"
            return f"without {which} {block.row_names[rows[0]]}, it would be {layout.description}"
    return None
