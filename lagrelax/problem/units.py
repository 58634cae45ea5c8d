"""The units that a model's own data give to its rows and variables.

An integer variable has the unit 1. A continuous one has the smallest amount that matters to a side,
to a bound or beside an integer variable. A row's unit is its smallest term. So rescaling a row or a
continuous variable rescales its unit, and a big M enlarges none.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lagrelax.problem.matrix import Matrix
from lagrelax.support.arrays import BoolArray, FloatArray, IndexArray

# All sizes here are logarithms to base 2. What lies this far below its peers is rounding noise,
# unless its own size is ordinary. Then it is the peer that is a big M.
_NOISE_BITS, _ORDINARY_BITS = 42, -20
_MOST_HOPS = 12
# The terms of a row commonly lie this far above its smallest one.
_SLACK_BITS = 8
_MOST_BITS = 400
# So many entries are worked on together, which keeps them in the cache and the memory small.
_AT_ONCE = 65_536


class Units(NamedTuple):
    variables: FloatArray
    rows: FloatArray
    """Of the problem's own rows, and then of each block's."""
    reach: FloatArray
    """The largest value that a row suggests for each variable."""
    least: FloatArray
    """As `variables`, but no larger than their neighbours suggest in the rows without a side."""


class Rows(NamedTuple):
    matrix: Matrix
    lower: FloatArray
    upper: FloatArray
    variables: IndexArray | None
    """The variable of each column, where that is not its position."""


def natural_units(
    systems: Sequence[Rows],
    costs: FloatArray,
    bounds: tuple[FloatArray, FloatArray],
    integer: BoolArray,
) -> Units:
    sides = (
        np.concatenate([each.lower for each in systems]),
        np.concatenate([each.upper for each in systems]),
    )
    if all(each.matrix.only_signs for each in systems):
        return _of_signs(sides, bounds, integer)
    entries = _entries_of(systems, integer.size)
    side_bits = np.fmin(*map(_bits, sides))
    variables, reach = np.zeros((2, integer.size))
    if not integer.all():
        variables, reach = _of_variables(entries, side_bits, costs, bounds, integer)
    rows = entries.by_rows.least(variables)
    rows = np.nan_to_num(np.where(np.isnan(rows), side_bits, rows))
    least = variables if integer.all() else entries.lowered(variables, side_bits, integer)
    sizes = variables, rows, reach, least
    return Units(*(np.exp2(each.clip(-_MOST_BITS, _MOST_BITS)) for each in sizes))


def _of_signs(
    sides: tuple[FloatArray, FloatArray], bounds: tuple[FloatArray, FloatArray], integer: BoolArray
) -> Units:
    """Entries of ±1 tie everything to one unit, so the matrix needs no pass."""
    unit = largest = 1.0
    if not integer.all():
        limits = np.abs(np.concatenate([*sides, [float(integer.any())]]))
        largest = float(limits.max(where=limits < np.inf, initial=0.0))
        noise = min(largest / 2**_NOISE_BITS, 2.0**_ORDINARY_BITS)
        sizes = (limits, *map(np.abs, bounds))
        unit = min(float(each.min(where=each > noise, initial=np.inf)) for each in sizes)
        unit = unit if unit < np.inf else 1.0
    variables = np.where(integer, 1.0, unit)
    rows, reach = np.full(sides[0].size, unit), np.maximum(variables, largest)
    return Units(variables, rows, reach, variables)


class _Grouping(NamedTuple):
    """Gathers the entries by their rows or by their columns. NaN stands for an unknown size.

    A row gathers the sizes of its terms, given those of the variables. A column gathers the values
    at which its terms have the sizes of their rows.
    """

    groups: IndexArray
    count: int  # type: ignore[assignment]
    others: IndexArray
    bits: FloatArray
    combine: np.ufunc

    def most(self, given: FloatArray) -> FloatArray:
        most = np.full(self.count, np.nan)
        for groups, sizes in self._sizes(given):
            np.fmax.at(most, groups, sizes)
        return most

    def least(self, given: FloatArray) -> FloatArray:
        """Noise apart."""
        noise, least = _noise_beside(self.most(given)), np.full(self.count, np.nan)
        for groups, sizes in self._sizes(given):
            sizes[sizes < noise.take(groups)] = np.nan
            np.fmin.at(least, groups, sizes)
        return least

    def mean(self, given: FloatArray) -> FloatArray:
        sums, counts = np.zeros(self.count), np.zeros(self.count)
        for groups, sizes in self._sizes(given):
            known = np.flatnonzero(~np.isnan(sizes))
            np.add.at(sums, own := groups.take(known), sizes.take(known))
            np.add.at(counts, own, 1.0)
        counts[counts == 0] = np.nan
        return np.divide(sums, counts, out=sums)

    def _sizes(self, given: FloatArray) -> Iterator[tuple[IndexArray, FloatArray]]:
        for first in range(0, self.bits.size, _AT_ONCE):
            at = slice(first, first + _AT_ONCE)
            sizes = given.take(self.others[at])
            yield self.groups[at].astype(np.intp), self.combine(sizes, self.bits[at], out=sizes)


class _Entries:
    """The entries of all systems as one list."""

    def __init__(
        self, shape: tuple[int, int], rows: IndexArray, columns: IndexArray, bits: FloatArray
    ) -> None:
        self.shape, self.rows, self.columns, self.bits = shape, rows, columns, bits
        self.by_rows = _Grouping(rows, shape[0], columns, bits, np.add)
        self.by_columns = _Grouping(columns, shape[1], rows, bits, np.subtract)

    def among(self, chosen: BoolArray) -> "_Entries":
        return _Entries(self.shape, self.rows[chosen], self.columns[chosen], self.bits[chosen])

    def spread(self, known: FloatArray, integer: BoolArray) -> FloatArray:
        """Give continuous variables of unknown size that of their neighbours in a row."""
        near = self
        for _ in range(0 if np.isnan(known).all() else _MOST_HOPS):
            missing = np.isnan(known) & ~integer
            if not missing.any():
                break
            is_asked = np.zeros(self.shape[0], bool)
            is_asked[near.rows[is_open := missing[near.columns]]] = True
            if 2 * np.count_nonzero(is_near := is_asked[near.rows]) < is_near.size:
                near, is_open = near.among(is_near), is_open[is_near]
            rows = near.by_rows.mean(known)
            is_few = 2 * np.count_nonzero(is_open) < is_open.size
            found = (near.among(is_open) if is_few else near).by_columns.mean(rows)
            if np.isnan(found[missing]).all():
                break
            known = np.where(missing, found, known)
        return known

    def lowered(self, known: FloatArray, side_bits: FloatArray, integer: BoolArray) -> FloatArray:
        """A variable's only side may be a loose one, which says nothing of its size."""
        own = self.among(np.isnan(side_bits)[self.rows])
        for _ in range(_MOST_HOPS if own.rows.size else 0):
            found = own.by_columns.mean(own.by_rows.least(known))
            if not (is_far := (found < known - _SLACK_BITS) & ~integer).any():
                break
            known = np.where(is_far, found + _SLACK_BITS / 2, known)
        return known


def _entries_of(systems: Sequence[Rows], variable_count: int) -> _Entries:
    count, height, end = sum(each.matrix.rows.size for each in systems), 0, 0
    rows, columns, bits = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count)
    latest = None
    for matrix, _, _, variables in systems:
        # Scenarios often share their matrix.
        if latest is None or latest[0] is not matrix:
            latest = matrix, matrix.entry_columns(), _bits(matrix.entry_values())
        at = slice(end, end + matrix.rows.size)
        rows[at], bits[at] = matrix.rows + height, latest[2]
        columns[at] = latest[1] if variables is None else variables[latest[1]]
        height, end = height + matrix.shape[0], at.stop
    return _Entries((height, variable_count), rows, columns, bits)


def _of_variables(
    entries: _Entries,
    side_bits: FloatArray,
    costs: FloatArray,
    bounds: tuple[FloatArray, FloatArray],
    integer: BoolArray,
) -> tuple[FloatArray, FloatArray]:
    step_bits = entries.among(integer[entries.columns]).by_rows.least(np.zeros(integer.size))
    by_sides = np.where(np.isnan(step_bits), side_bits, np.nan)
    by_steps = np.where(np.isnan(step_bits), np.nan, np.fmin(step_bits, side_bits))
    reach = entries.by_columns.most(np.fmax(step_bits, side_bits))

    known = np.fmin(*map(_bits, bounds))
    known[known < _noise_beside(reach)] = np.nan
    # Each kind of evidence spreads by itself, so that a big M does not block a nearby demand.
    for evidence in (each for each in (by_sides, by_steps) if not np.isnan(each).all()):
        direct = np.where(integer, np.nan, entries.by_columns.least(evidence))
        known = np.fmin(known, entries.spread(direct, integer))
    known = entries.spread(np.where(integer, 0.0, known), integer)
    if np.isnan(known).any():
        # What is left has no scale of its own, so its costs are made like the others.
        cost_bits = _bits(costs)
        sizes = np.extract(~np.isnan(cost_bits + known), cost_bits + known)
        usual = sizes.mean() if sizes.size else 0.0
        known = entries.spread(np.where(np.isnan(known), usual - cost_bits, known), integer)
    known = np.nan_to_num(known)
    return known, np.fmax(known, reach)


def _noise_beside(bits: FloatArray) -> FloatArray:
    return np.minimum(bits - _NOISE_BITS, _ORDINARY_BITS)


def _bits(values: FloatArray) -> FloatArray:
    usable = (values != 0) & np.isfinite(values)
    bits: FloatArray = np.log2(np.abs(values), where=usable, out=np.full(values.size, np.nan))
    return bits
