"""States a block as one-sided rows over whole numbers, whatever the order and scale of its rows."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lagrelax import Block, BoolArray, FloatArray, IndexArray, Problem
from lagrelax_kernels.row_systems import whole_part
from lagrelax_plugins.oracles.shapes.system import System
from lagrelax_plugins.oracles.shapes.whole_weights import common_step, whole_row

# Each value of a variable is a node of its own, in every state. A label has 31 bits.
_MOST_VALUES, _MOST_LABELS = 2000, 2**31 - 1
# Up to here a double holds every integer, and a quotient that is computed as whole is meant to be.
_EXACT, _SMALL = 2.0**53, 1e6
# The slacks of a row are sorted anew for each of its activities.
_MOST_SLACKS = 8
# A limit that sums a few terms is widened by this share of them.
_NOISE = 2e-12


class UnfitError(Exception):
    """Why there is no diagram. In the text, ``{}`` stands for the block's `variable`."""

    def __init__(self, cause: str, variable: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.variable = cause, variable

    def about(self, problem: Problem, block: Block) -> str:
        if (at := self.variable) is None:
            return self.cause
        rows = block.matrix.rows[slice(*block.matrix.starts[at : at + 2])]
        lengths = np.bincount(block.matrix.rows)[rows]
        names = " and ".join(block.row_names.take(rows[np.argsort(-lengths, kind="stable")[:2]]))
        return self.cause.format(f"{problem.variable_names[block.variables[at]]} (in {names})")


class Rows(NamedTuple):
    """values · x ≤ sides, with the entries sorted by row and then by column."""

    rows: IndexArray
    columns: IndexArray
    values: IndexArray
    sides: IndexArray
    lower: IndexArray
    upper: IndexArray
    is_activity: BoolArray
    """Such a variable comes last in its one row, and takes the least value that the row allows."""


class WholeForm(NamedTuple):
    """The columns of `rows` are the integer variables, and one for each soft row."""

    rows: Rows
    order: IndexArray
    """The positions in the block of those variables, and then of the slacks."""
    steps: FloatArray
    shifts: FloatArray
    """A column's value k stands for (k + shift) × step."""
    variables: tuple[FloatArray, FloatArray]
    soft_rows: tuple[IndexArray, FloatArray, FloatArray]
    """These two are as the kernel takes them."""


def whole_form(system: System, ranks: IndexArray) -> WholeForm:
    """Each continuous variable must stand in one row. The columns follow the variables' `ranks`."""
    is_slack, own = _slacks_of(system), np.flatnonzero(system.integer)
    own = own[np.argsort(ranks[system.variables[own]])]
    lower, upper = system.lower[own], system.upper[own]
    if not (is_few := (upper - lower < _MOST_VALUES) & (np.abs(lower) < _EXACT)).all():
        is_bounded = np.isfinite(upper - lower)[at := is_few.argmin()]
        cause = f"has more than {_MOST_VALUES:,} values" if is_bounded else "has no bound"
        raise UnfitError(f"{{}} {cause}", system.variables[own[at]])
    draft = _Draft(system, own)
    is_soft = np.bincount(system.rows, is_slack[system.columns], system.height) > 0
    draft.add_hard(~is_soft)
    slacks = np.flatnonzero(is_slack[system.columns])
    slacks = slacks[np.argsort(system.rows[slacks], kind="stable")]
    starts = np.searchsorted(system.rows[slacks], [*np.flatnonzero(is_soft), system.height])
    soft = np.reshape([draft.add_soft(slacks[a:b]) for a, b in pairwise(starts)], (-1, 6))
    entries = system.values[slacks] * soft[:, 2].repeat(np.diff(starts))
    return WholeForm(
        draft.finished(),
        system.variables[np.append(own, system.columns[slacks])],
        np.append(np.ones(own.size), soft[:, 0]),
        np.append(np.zeros(own.size), soft[:, 1]),
        (lower, upper),
        (starts + own.size, entries, soft[:, 3:].copy()),
    )


def _slacks_of(system: System) -> BoolArray:
    is_slack = ~system.integer
    entries = np.flatnonzero(is_slack[system.columns])
    counts = np.bincount(system.rows[entries], minlength=system.height)[system.rows[entries]]
    if counts.max(initial=0) > _MOST_SLACKS:
        place = system.variables[system.columns[entries[counts.argmax()]]]
        raise UnfitError(f"{{}} is one of {counts.max():,} continuous variables in a row", place)
    return np.asarray(is_slack)


class _Draft:
    def __init__(self, system: System, own: IndexArray) -> None:
        lower, upper = system.lower[own], system.upper[own]
        places = np.full(system.lower.size, -1)
        places[own] = np.arange(own.size)
        entries = np.flatnonzero((columns := places[system.columns]) >= 0)
        entries = entries[np.lexsort((columns[entries], system.rows[entries]))]
        self._system, self._rows, self._columns = system, system.rows[entries], columns[entries]
        self._values = system.values[entries]
        self._starts = np.searchsorted(self._rows, np.arange(system.height + 1))
        self._lower, self._upper, self._reach = lower, upper, np.maximum(upper, -lower)
        self._parts: list[tuple[Any, ...]] = []
        self._ranges: list[float] = []

    def add_hard(self, wanted: BoolArray) -> None:
        """Most rows are whole, at least in units of their least entry, and go in one pass."""
        system, rows, values = self._system, self._rows, self._values
        least = np.full(system.height, np.inf)
        np.minimum.at(least, rows, np.abs(values))
        totals = np.bincount(rows, np.abs(values) * (self._reach[self._columns] + 1), least.size)
        units = np.where(np.bincount(rows, values % 1 != 0, least.size), least, 1.0)
        is_plain = np.bincount(rows, (values / units[rows]) % 1 != 0, least.size) == 0
        is_plain &= wanted & (totals < np.where(units == 1, _EXACT, _SMALL * units))
        for sign, sides in ((1, system.row_upper), (-1, -system.row_lower)):
            is_taken = is_plain & (sides < np.inf)
            own, limits = is_taken[rows], (sides.clip(-totals, totals) / units)[is_taken].tolist()
            whole, counts = sign * values[own] / units[rows[own]], np.diff(self._starts)[is_taken]
            self._parts.append((counts, self._columns[own], whole, [*map(whole_part, limits)]))
            for row in np.flatnonzero(wanted & ~is_plain & (sides < np.inf)).tolist():
                columns, weights = self._row(row)
                if (
                    found := whole_row(sign * weights, float(sides[row]), self._reach[columns])
                ) is None:
                    raise UnfitError("the entries of one row differ too widely")
                self._parts.append(([columns.size], columns, found.weights, [found.capacity]))

    def add_soft(self, slacks: IndexArray) -> tuple[float, ...]:
        """The step and the shift of its activity, its sign, its sides and its error."""
        system, row = self._system, self._system.rows[slacks[0]]
        sign, (columns, weights) = 1 if system.row_upper[row] < np.inf else -1, self._row(row)
        least, most = sorted([sign * system.row_lower[row], sign * system.row_upper[row]])
        if (step := common_step(weights) if weights.size else 1.0) is None:
            raise UnfitError(
                "the row of {} has no common step", system.variables[system.columns[slacks[0]]]
            )
        whole, reach = np.rint(sign * weights / step), self._reach[columns]
        error = float(np.abs(sign * weights - step * whole) @ reach)
        terms = np.sort(whole * [self._lower[columns], self._upper[columns]], axis=0).sum(axis=1)
        bounds = np.array([system.lower, system.upper])[:, system.columns[slacks]]
        ends = np.sort(sign * system.values[slacks] * bounds, axis=0)

        def fitting(side: float, others: FloatArray, way: int) -> float:
            """The most steps that fit under a side beside these terms, in doubt more or fewer."""
            if not math.isfinite(room := side - others.sum()):
                return float(room)
            noise = _NOISE * (abs(side) + np.abs(others).sum() + step) + error
            return math.floor(float(room + way * noise) / step)

        last = min(terms[1], fitting(most, ends[0], 1))
        # Up to some activity, a row with one side cannot bind, so all those are one.
        first = (
            max(terms[0], min(fitting(most, ends[1], -1), last)) if least == -np.inf else terms[0]
        )
        if np.abs(whole) @ reach > _EXACT / 4:
            raise UnfitError("the entries of one row differ too widely")
        if (floor := -fitting(-least, -ends[1], 1) if least > -np.inf else -np.inf) > terms[0]:
            self._parts.append(([columns.size], columns, -whole, [-min(floor, terms[1] + 1)]))
        # The activity is counted from 1, so that each path has a label for it.
        members = np.append(columns, self._lower.size + len(self._ranges))
        self._parts.append(([members.size], members, np.append(whole, -1), [first - 1]))
        self._ranges.append(max(last - first + 1, 0))
        return step, first - 1, sign, least, most, error

    def finished(self) -> Rows:
        """Each row is divided by what its entries share, and the data decide their order."""
        parts = zip(*self._parts, strict=True)
        counts, columns, values, sides = (np.concatenate(each).astype(np.int64) for each in parts)
        lower = np.append(self._lower, np.ones(len(self._ranges))).astype(np.int64)
        upper = np.append(self._upper, self._ranges).astype(np.int64)
        if (upper - lower + 1).sum() > _MOST_LABELS:
            raise UnfitError("a row with a continuous variable has too many activities")
        rows, starts = np.arange(counts.size).repeat(counts), np.cumsum(counts) - counts
        divisors = np.ones(counts.size, np.int64)
        divisors[counts > 0] = np.maximum(np.abs(np.gcd.reduceat(values, starts[counts > 0])), 1)
        values, sides = values // divisors[rows], sides // divisors
        prints = np.bincount(rows, np.sqrt(columns + 2.0) * values, sides.size)
        middles = np.bincount(rows, columns, sides.size)
        order = np.lexsort((sides, prints, middles, counts))
        entries = np.argsort(rows := np.argsort(order)[rows], kind="stable")
        is_activity = np.arange(lower.size) >= self._lower.size
        return Rows(
            rows[entries],
            columns[entries],
            values[entries],
            sides[order],
            lower,
            upper,
            is_activity,
        )

    def _row(self, row: int) -> tuple[IndexArray, FloatArray]:
        own = slice(*self._starts[row : row + 2])
        return self._columns[own], self._values[own]
