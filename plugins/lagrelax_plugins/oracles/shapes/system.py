"""A block's rows as lists of entries, and the steps that take them apart."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lagrelax import Block, BoolArray, FloatArray, IndexArray, Problem
from lagrelax_kernels.columns import Columns
from lagrelax_kernels.row_systems import label_parts, simplify

# An implied bound is widened by this share of the terms that it comes from.
_SAFETY = 1e-13
# An integer variable's is widened by this much more, as a side near 0 shows no terms.
_NEARLY_WHOLE = 1e-9


class System(NamedTuple):
    """The entries are sorted by column."""

    rows: IndexArray
    columns: IndexArray
    values: FloatArray
    row_lower: FloatArray
    row_upper: FloatArray
    lower: FloatArray
    upper: FloatArray
    integer: BoolArray
    variables: IndexArray
    """The position in the block of each column."""

    @classmethod
    def of(cls, problem: Problem, block: Block) -> "System":
        own = block.variables
        return cls.of_block(block, problem.lower[own], problem.upper[own], problem.integer[own])

    @classmethod
    def of_block(
        cls, block: Block, lower: FloatArray, upper: FloatArray, integer: BoolArray
    ) -> "System":
        matrix = block.matrix
        indices = matrix.rows.astype(np.int64), matrix.entry_columns().astype(np.int64)
        sides = block.row_lower, block.row_upper
        return cls(
            *indices, matrix.entry_values(), *sides, lower, upper, integer, np.arange(lower.size)
        )

    @property
    def height(self) -> int:
        return self.row_lower.size

    @property
    def lengths(self) -> IndexArray:
        return np.bincount(self.columns, minlength=self.lower.size)

    @property
    def binary(self) -> BoolArray:
        return np.asarray(self.integer & (self.lower == 0) & (self.upper == 1))

    def simplified(self) -> "System | None":
        """Without fixed variables' entries, and rows that only set bounds. None if it is empty."""
        fields = simplify(*self[:7], self.integer.view(np.uint8))
        return None if fields is None else System(*fields, self.integer, self.variables)

    def with_value(self, column: int, value: float) -> "System | None":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[column] = upper[column] = value
        return self._replace(lower=lower, upper=upper).simplified()

    def bounded(self) -> "System":
        """With the bounds that single rows imply, where there are none."""
        if np.isfinite(self.upper - self.lower).all():
            return self
        rows, columns = self.rows, self.columns
        least, most = np.full(self.lower.size, -np.inf), np.full(self.lower.size, np.inf)
        for values, sides in ((self.values, self.row_upper), (-self.values, -self.row_lower)):
            terms = values * np.where(values > 0, self.lower[columns], self.upper[columns])
            room = sides - np.bincount(rows, terms, self.height).clip(min=-1e300)
            sizes = np.bincount(rows, np.abs(terms), self.height) + np.abs(sides)
            usable = np.isfinite(sizes)[rows]
            limits = ((room + _SAFETY * sizes)[rows[usable]] + terms[usable]) / values[usable]
            rising = values[usable] > 0
            np.minimum.at(most, columns[usable][rising], limits[rising])
            np.maximum.at(least, columns[usable][~rising], limits[~rising])
        least = np.where(self.integer, np.ceil(least - _NEARLY_WHOLE), least)
        most = np.where(self.integer, np.floor(most + _NEARLY_WHOLE), most)
        return self._replace(
            lower=np.where(np.isinf(self.lower), least, self.lower),
            upper=np.where(np.isinf(self.upper), most, self.upper),
        )

    def parts(self, lengths: IndexArray) -> Iterator["System"]:
        """The independent parts of the variables that stand in a row."""
        if not self.height:
            return
        if lengths.max() == self.height and lengths.all():
            yield self
            return
        row_labels, labels = np.zeros(self.height, np.int32), np.minimum(lengths, 1) - 1
        if self.height > 1:
            starts = np.concatenate([[0], np.cumsum(lengths)])
            columns = Columns(self.height, starts, self.rows.astype(np.int32), None)
            row_labels, labels = label_parts(columns, np.ones(self.height, np.uint8))
        count = int(labels.max(initial=-1)) + 1
        groups = [_grouped(each, count) for each in (row_labels, labels, labels[self.columns])]
        for rows, own, entries in zip(*groups, strict=True):
            yield System(
                np.searchsorted(rows, self.rows[entries]),
                np.searchsorted(own, self.columns[entries]),
                self.values[entries],
                self.row_lower[rows],
                self.row_upper[rows],
                self.lower[own],
                self.upper[own],
                self.integer[own],
                self.variables[own],
            )


def _grouped(labels: IndexArray, count: int) -> list[IndexArray]:
    if count <= 1:
        return [np.flatnonzero(labels == 0)] * count
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(count)))[1:]
