"""Finds the few long columns that tie many blocks, as a first stage ties its scenarios."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from lagrelax import BoolArray, IndexArray, Matrix, Problem
from lagrelax_kernels.row_systems import label_parts
from lagrelax_plugins.solvers.products import columns_of

_MOST_LINKING = 0.25
_LARGEST_BLOCK = 0.4
# For each variable of the blocks' own. With more, the blocks have little left to decide.
# Copies of 0/1 variables may be more, as planes do well on those.
_MOST_COPIES, _MOST_BINARY_COPIES = 0.75, 1.25
_WEIGHT_OF_COPIES = 0.3
_MOST_LENGTHS = 10
_MOSTLY = 0.8
# Calling the solver on a block with fewer variables costs more than solving it.
_SMALL = 60


class _Cut(NamedTuple):
    labels: IndexArray
    """The part of each row; −1 where it has only linking variables."""
    links: IndexArray
    """A row with a part and a linking variable for each copy, sorted."""
    widths: IndexArray

    @property
    def largest(self) -> float:
        return float(self.widths.max(initial=1) / max(self.widths.sum(), 1))

    @property
    def copies(self) -> float:
        return float(len(self.links) / max(self.widths.sum(), 1))

    @property
    def badness(self) -> float:
        return self.largest + _WEIGHT_OF_COPIES * self.copies


def scenario_labels(problem: Problem) -> IndexArray | None:
    """The block of each row, and −1 for the first stage. None if there are no such blocks."""
    matrix, lengths = problem.matrix, problem.matrix.lengths
    if not matrix.rows.size:
        return None
    is_long = lengths > max(2, np.quantile(lengths, 1 - _MOST_LINKING, method="higher"))
    if not is_long.any() or (cut := _cut(matrix, is_long)) is None:
        return None
    # A long column may still belong to one scenario. Its twins in the others have its length.
    distinct = np.unique(lengths[is_long])
    for group in np.array_split(distinct, min(distinct.size, _MOST_LENGTHS)):
        fewer = is_long & ~np.isin(lengths, group)
        if fewer.any() and (other := _cut(matrix, fewer)) and other.badness <= cut.badness:
            is_long, cut = fewer, other
    is_binary = problem.integer & (problem.upper - problem.lower <= 1)
    # One that only switches another variable, as a site does, gives better blocks by its own rows.
    is_binary[matrix.entry_columns()[np.bincount(matrix.rows)[matrix.rows] <= 2]] = False
    most = _MOST_BINARY_COPIES if is_binary[cut.links[:, 1]].all() else _MOST_COPIES
    if cut.copies > most or not cut.links.size:
        return None
    numbers = _block_numbers(cut)
    labels: IndexArray = np.append(numbers, -1)[cut.labels]
    return labels if numbers.max() >= 2 else None


def _cut(matrix: Matrix, is_linking: BoolArray) -> _Cut | None:
    """None if one part is too large."""
    rest, width = matrix.take_columns(np.flatnonzero(~is_linking)), matrix.shape[1]
    labels, parts = label_parts(columns_of(rest), np.ones(matrix.shape[0], np.uint8))
    widths = np.bincount(parts + 1)[1:]
    if not widths.size or widths.max() > _LARGEST_BLOCK * widths.sum():
        return None
    labels = np.where(np.bincount(rest.rows, minlength=labels.size) > 0, labels, -1)
    linking = np.flatnonzero(is_linking)
    long = matrix.take_columns(linking)
    owners = labels[long.rows].astype(np.int64)
    keys = np.unique((owners * width + linking[long.entry_columns()])[owners >= 0])
    links = np.column_stack(np.divmod(keys, width))
    return _Cut(labels, links[np.bincount(links[:, 1])[links[:, 1]] > 1], widths)


def _block_numbers(cut: _Cut) -> IndexArray:
    """A part that is unlike the others belongs to the first stage."""
    count = cut.widths.size
    heights = np.bincount(cut.labels + 1, minlength=count + 1)[1:]
    links = np.split(cut.links[:, 1], np.searchsorted(cut.links[:, 0], np.arange(1, count)))
    kinds = list(zip(heights.tolist(), cut.widths.tolist(), map(bytes, links), strict=True))
    uses = Counter(kinds)
    is_odd = np.array([uses[kind] == 1 and bool(kind[2]) for kind in kinds])
    if is_odd.mean() > 1 - _MOSTLY and cut.widths[is_odd].sum() > (1 - _MOSTLY) * cut.widths.sum():
        is_odd &= cut.widths < np.median(np.repeat(cut.widths, cut.widths)) / 4
    numbers, members = np.arange(count), defaultdict[object, list[int]](list)
    for part in np.flatnonzero(~is_odd).tolist():
        members[kinds[part]].append(part)
    groups = list(members.values())
    if len(set(map(len, groups))) == 1 and len(groups[0]) > 2 and cut.widths.max() < _SMALL:
        # Given the first stage, a scenario may fall apart. One part of each kind makes one again.
        numbers[np.array(groups)] = np.arange(len(groups[0]))
    return np.where(is_odd, -1, np.searchsorted(np.unique(numbers[~is_odd]), numbers))
