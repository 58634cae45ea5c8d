"""The units that a model's own data give to its rows and variables.

An integer variable has the unit 1. A continuous one has the smallest amount that matters to a side,
to a bound or beside an integer variable. A row's unit is its smallest term. So rescaling a row or a
continuous variable rescales its unit, and a big M enlarges none.
"""

from collections.abc import Sequence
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
    entries = _Entries(systems, integer.size)
    side_bits = np.fmin(*map(_bits, sides))
    variables, reach = np.zeros((2, integer.size))
    if not integer.all():
        variables, reach = _of_variables(entries, side_bits, costs, bounds, integer)
    rows = _least(entries.rows, entries.bits + variables[entries.columns], side_bits.size)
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


class _Entries:
    """The entries of all systems as one list. NaN stands for an unknown size."""

    def __init__(self, systems: Sequence[Rows], variable_count: int) -> None:
        offsets = np.cumsum([0, *(each.lower.size for each in systems)])
        self.shape = int(offsets[-1]), variable_count
        self.rows = np.concatenate(
            [each.matrix.rows + at for each, at in zip(systems, offsets, strict=False)]
        )
        self.columns = np.concatenate(
            [
                each.matrix.entry_columns()
                if each.variables is None
                else each.variables[each.matrix.entry_columns()]
                for each in systems
            ]
        )
        self.bits = _bits(np.concatenate([each.matrix.entry_values() for each in systems]))

    def matching(self, row_bits: FloatArray) -> FloatArray:
        """For each entry, the value of its variable at which its term has the row's size."""
        bits: FloatArray = row_bits[self.rows] - self.bits
        return bits

    def spread(self, known: FloatArray, integer: BoolArray) -> FloatArray:
        """Give continuous variables of unknown size that of their neighbours in a row."""
        for _ in range(_MOST_HOPS):
            missing = np.isnan(known) & ~integer
            if not missing.any():
                break
            rows = _mean(self.rows, self.bits + known[self.columns], self.shape[0])
            found = _mean(self.columns, self.matching(rows), self.shape[1])
            if np.isnan(found[missing]).all():
                break
            known = np.where(missing, found, known)
        return known

    def lowered(self, known: FloatArray, side_bits: FloatArray, integer: BoolArray) -> FloatArray:
        """A variable's only side may be a loose one, which says nothing of its size."""
        own = np.isnan(side_bits)[self.rows]
        rows, columns, bits = self.rows[own], self.columns[own], self.bits[own]
        for _ in range(_MOST_HOPS if rows.size else 0):
            smallest = _least(rows, bits + known[columns], self.shape[0])
            found = _mean(columns, smallest[rows] - bits, self.shape[1])
            if not (is_far := (found < known - _SLACK_BITS) & ~integer).any():
                break
            known = np.where(is_far, found + _SLACK_BITS / 2, known)
        return known


def _of_variables(
    entries: _Entries,
    side_bits: FloatArray,
    costs: FloatArray,
    bounds: tuple[FloatArray, FloatArray],
    integer: BoolArray,
) -> tuple[FloatArray, FloatArray]:
    height, width = entries.shape
    whole = integer[entries.columns]
    step_bits = _least(entries.rows[whole], entries.bits[whole], height)
    by_sides = entries.matching(np.where(np.isnan(step_bits), side_bits, np.nan))
    by_steps = entries.matching(
        np.where(np.isnan(step_bits), np.nan, np.fmin(step_bits, side_bits))
    )
    reach = _most(entries.columns, entries.matching(np.fmax(step_bits, side_bits)), width)

    known = np.fmin(*map(_bits, bounds))
    known[known < _noise_beside(reach)] = np.nan
    # Each kind of evidence spreads by itself, so that a big M does not block a nearby demand.
    for evidence in (by_sides, by_steps):
        direct = np.where(integer, np.nan, _least(entries.columns, evidence, width))
        known = np.fmin(known, entries.spread(direct, integer))
    known = entries.spread(np.where(integer, 0.0, known), integer)
    if np.isnan(known).any():
        # What is left has no scale of its own, so its costs are made like the others.
        cost_bits = _bits(costs)
        usual = np.nan_to_num(_mean(np.zeros(width, np.intp), cost_bits + known, 1))
        known = entries.spread(np.where(np.isnan(known), usual - cost_bits, known), integer)
    known = np.nan_to_num(known)
    return known, np.fmax(known, reach)


def _noise_beside(bits: FloatArray) -> FloatArray:
    return np.minimum(bits - _NOISE_BITS, _ORDINARY_BITS)


def _bits(values: FloatArray) -> FloatArray:
    usable = (values != 0) & np.isfinite(values)
    bits: FloatArray = np.log2(np.abs(values), where=usable, out=np.full(values.size, np.nan))
    return bits


def _most(groups: IndexArray, bits: FloatArray, count: int) -> FloatArray:
    most, known = np.full(count, -np.inf), ~np.isnan(bits)
    np.maximum.at(most, groups[known], bits[known])
    return np.where(most == -np.inf, np.nan, most)


def _least(groups: IndexArray, bits: FloatArray, count: int) -> FloatArray:
    """The least in each group, noise apart."""
    counted = bits >= _noise_beside(_most(groups, bits, count))[groups]
    return -_most(groups[counted], -bits[counted], count)


def _mean(groups: IndexArray, bits: FloatArray, count: int) -> FloatArray:
    known = ~np.isnan(bits)
    sums, sizes = (np.bincount(groups[known], each, count) for each in (bits[known], None))
    means: FloatArray = np.divide(sums, sizes, where=sizes > 0, out=np.full(count, np.nan))
    return means
