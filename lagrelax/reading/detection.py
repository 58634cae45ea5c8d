"""Tries classes of rows as the relaxed ones, and ranks the splits that they give."""

import shlex
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from lagrelax.components.registry import Registry
from lagrelax.problem.problem import Problem
from lagrelax.problem.splitting import components
from lagrelax.support.arrays import BoolArray, IndexArray

_MOST_CLASSES = 10
# Candidates times nonzeros: this keeps detection to about a second.
_MOST_WORK = 30_000_000
_LARGEST_BLOCK_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class Split:
    patterns: tuple[str, ...]
    relaxed: BoolArray
    block_count: int
    largest_block: int
    """In variables."""
    emptiness: float
    """The share of the matrix's area that lies outside the blocks and the relaxed rows."""
    may_beat_lp: bool
    useful: bool

    @property
    def flags(self) -> str:
        return " ".join(f"--relax {shlex.quote(pattern)}" for pattern in self.patterns)


def candidate_splits(problem: Problem, registry: Registry) -> list[Split]:
    """The distinct splits into two blocks or more, best first."""
    classes = {name: rows for name, rows in registry.row_classes(problem).items() if rows.any()}
    named = sorted(
        (name for name in classes if not name.startswith("kind:")),
        key=lambda name: -int(classes[name].sum()),
    )
    kinds = [name for name in classes if name.startswith("kind:")]
    tried = [*named[:_MOST_CLASSES], *kinds]
    choices: list[tuple[str, ...]] = [(name,) for name in tried]
    if len(named) <= _MOST_CLASSES:
        choices += [tuple(other for other in named if other != name) for name in named]
    choices += combinations(tried, 2)
    splits, seen = [], set[bytes]()
    for patterns in filter(None, choices):
        relaxed = np.logical_or.reduce([classes[name] for name in patterns])
        if relaxed.all() or relaxed.tobytes() in seen:
            continue
        if seen and len(seen) * problem.matrix.rows.size > _MOST_WORK:
            break
        seen.add(relaxed.tobytes())
        splits.append(_assess(problem, patterns, relaxed))
    splits = [each for each in splits if each.block_count >= 2]
    return sorted(splits, key=lambda each: (not each.useful, -each.emptiness))


def _assess(problem: Problem, patterns: tuple[str, ...], relaxed: BoolArray) -> Split:
    row_labels, column_labels = components(problem.matrix, ~relaxed)
    heights = np.bincount(row_labels[row_labels >= 0])
    widths = np.bincount(column_labels[column_labels >= 0], minlength=heights.size)
    rows, columns = problem.matrix.shape
    area = int(relaxed.sum()) * columns + int(heights @ widths)
    largest = int(widths.max(initial=0))
    may_beat = may_beat_lp(problem, row_labels, column_labels)
    useful = may_beat and largest <= _LARGEST_BLOCK_SHARE * columns
    emptiness = 1 - area / max(1, rows * columns)
    return Split(patterns, relaxed, heights.size, largest, emptiness, may_beat, useful)


def may_beat_lp(problem: Problem, row_labels: IndexArray, column_labels: IndexArray) -> bool:
    """False if every block is continuous or plainly has whole vertices: then L is the LP bound."""
    matrix, count = problem.matrix, int(row_labels.max(initial=-1)) + 1
    inside = row_labels[matrix.rows] >= 0
    rows, columns = matrix.rows[inside], matrix.entry_columns()[inside]
    values, owners = matrix.entry_values()[inside], row_labels[rows]

    def any_entry(condition: BoolArray) -> BoolArray:
        return np.bincount(owners, condition, count) > 0

    def is_network(index: IndexArray) -> BoolArray:
        """At most one +1 and one −1 for each index, which makes a matrix totally unimodular."""
        crowded = [np.bincount(index, values == sign)[index] > 1 for sign in (1, -1)]
        return ~any_entry(crowded[0] | crowded[1])

    fractional = np.zeros(rows.size, dtype=bool)
    for sides, index in (
        (problem.row_lower, rows),
        (problem.row_upper, rows),
        (problem.lower, columns),
        (problem.upper, columns),
    ):
        fractional |= (sides != np.rint(sides))[index]
    whole = ~any_entry(fractional | (np.abs(values) != 1)) & (
        is_network(rows) | is_network(columns)
    )
    return bool((any_entry(problem.integer[columns]) & ~whole).any())
