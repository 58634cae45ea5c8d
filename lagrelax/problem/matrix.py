"""An immutable sparse matrix that needs no SciPy, whose import costs more than a small solve."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lagrelax.errors import InputError
from lagrelax.support.arrays import (
    FloatArray,
    IndexArray,
    as_floats,
    as_indices,
    as_vector,
    frozen,
    require_within,
)
from lagrelax.support.immutable import Immutable

if TYPE_CHECKING:
    from scipy.sparse import csc_array

# Kernels keep a row index and a sign together in 32 bits.
_MAX_DIMENSION = 2**30
_MAX_ENTRIES = 2**31 - 1

# With so many columns for each entry, a search is cheaper than a pass over the columns.
_FEW_ENTRIES = 8

# Repeated entries such as 0.1, 0.2 and −0.3 leave this share of their magnitudes.
_CANCELLED = 4 * float(np.finfo(np.float64).eps)


class Matrix(Immutable):
    """Compressed sparse columns: column j has entries in ``rows[starts[j]:starts[j + 1]]``.

    Entries are sorted by row, repeated ones are summed and zeros are dropped. `values` is None
    when every entry is 1.
    """

    shape: tuple[int, int]
    starts: IndexArray
    rows: IndexArray
    values: FloatArray | None

    def __init__(
        self, row_count: int, starts: ArrayLike, rows: ArrayLike, values: ArrayLike | None = None
    ) -> None:
        offsets = as_indices("starts", starts).astype(np.int64)
        indices = as_indices("rows", rows)
        if indices.size > _MAX_ENTRIES:
            raise InputError(f"a matrix has at most {_MAX_ENTRIES:,} entries, not {indices.size:,}")
        if offsets.size == 0 or offsets[0] != 0 or offsets[-1] != indices.size:
            raise InputError(f"starts must run from 0 to the number of entries, {indices.size}")
        if (offsets[1:] < offsets[:-1]).any():
            raise InputError("starts must not decrease")
        shape = (int(row_count), offsets.size - 1)
        _require_shape(shape)
        require_within("rows", indices, row_count)
        entries = None if values is None else as_vector("matrix entries", values, indices.size)
        if not _is_canonical(offsets, indices, entries):
            offsets, indices, entries = _canonical(shape, offsets, indices, entries)
        if entries is not None and (entries == 1).all():
            entries = None
        self.shape, self.starts = shape, frozen(offsets)
        self.rows = frozen(indices.astype(np.int32))
        self.values = None if entries is None else frozen(entries)
        self._finish()

    def __repr__(self) -> str:
        return f"<Matrix {self.shape[0]} by {self.shape[1]}, {self.rows.size} nonzeros>"

    @classmethod
    def of(cls, data: Any) -> "Matrix":
        """From a Matrix, any SciPy sparse matrix, or a dense two-dimensional array."""
        if isinstance(data, Matrix):
            return data
        sparse = hasattr(data, "tocsc")
        table = data if sparse else as_floats("the matrix", data)
        if len(table.shape) != 2:
            raise InputError(f"the matrix has shape {table.shape}, but needs two dimensions")
        _require_shape(table.shape)
        if sparse:
            compressed = data.tocsc()
            return cls(data.shape[0], compressed.indptr, compressed.indices, compressed.data)
        columns, rows = np.nonzero(table.T)
        return cls.from_entries(table.shape, rows, columns, table[rows, columns])

    @classmethod
    def from_entries(
        cls,
        shape: tuple[int, int],
        rows: ArrayLike,
        columns: ArrayLike,
        values: ArrayLike | None = None,
    ) -> "Matrix":
        """From entries in any order."""
        _require_shape(shape)
        row_of, column_of = as_indices("rows", rows), as_indices("columns", columns)
        if row_of.size != column_of.size:
            raise InputError(f"there are {row_of.size} rows for {column_of.size} columns")
        require_within("columns", column_of, shape[1])
        # NumPy sorts 16-bit keys by radix, several times faster.
        keys = column_of.astype(np.uint16) if shape[1] <= 2**16 else column_of
        order = np.argsort(keys, kind="stable")
        entries = None if values is None else as_vector("matrix entries", values, order.size)[order]
        return cls(shape[0], _starts_of(column_of, shape[1]), row_of[order], entries)

    @cached_property
    def lengths(self) -> IndexArray:
        """The number of entries in each column."""
        return frozen(np.diff(self.starts))

    @cached_property
    def only_signs(self) -> bool:
        """Whether every entry is 1 or −1."""
        return self.values is None or bool(((self.values == 1) | (self.values == -1)).all())

    @cached_property
    def column_norms(self) -> FloatArray:
        """The sum of magnitudes in each column."""
        norms = self.lengths.astype(np.float64)
        if not self.only_signs:
            filled = np.flatnonzero(self.lengths)
            norms[filled] = np.add.reduceat(np.abs(self.entry_values()), self.starts[filled])
        return frozen(norms)

    def entry_columns(self) -> IndexArray:
        """The column of each entry."""
        if _FEW_ENTRIES * self.rows.size < self.shape[1]:
            entries = np.arange(self.rows.size)
            return (np.searchsorted(self.starts, entries, "right") - 1).astype(np.int32)
        return np.repeat(np.arange(self.shape[1], dtype=np.int32), self.lengths)

    def entry_values(self) -> FloatArray:
        """The value of each entry, also where `values` is None."""
        return np.ones(self.rows.size) if self.values is None else self.values

    def dot(self, x: FloatArray) -> FloatArray:
        """A x."""
        weights = np.repeat(x, self.lengths)
        if self.values is not None:
            weights = weights * self.values
        return _sums(self.rows, weights, self.shape[0])

    def transpose_dot(self, y: FloatArray) -> FloatArray:
        """Aᵀ y."""
        weights = y[self.rows] if self.values is None else y[self.rows] * self.values
        return _sums(self.entry_columns(), weights, self.shape[1])

    def row_terms(self, x: FloatArray) -> FloatArray:
        """The sum of the terms' magnitudes in each row of A x."""
        terms = np.abs(np.repeat(x, self.lengths) * self.entry_values())
        return _sums(self.rows, terms, self.shape[0])

    def column_terms(self, y: FloatArray) -> FloatArray:
        """The sum of the terms' magnitudes in each entry of Aᵀ y."""
        return _sums(
            self.entry_columns(), np.abs(y[self.rows] * self.entry_values()), self.shape[1]
        )

    def take_columns(self, columns: IndexArray) -> "Matrix":
        """The given columns, in that order."""
        starts, entries = self._entries_of(columns)
        values = None if self.values is None else self.values[entries]
        return _unchecked(self.shape[0], starts, self.rows[entries], values)

    def _dot_of_few(self, columns: IndexArray, x: FloatArray) -> FloatArray:
        entries, weights = self._entries_of(columns)[1], np.repeat(x, self.lengths[columns])
        weights = weights if self.values is None else weights * self.values[entries]
        return _sums(self.rows[entries], weights, self.shape[0])

    def _few_products(self, columns: IndexArray, y: FloatArray) -> FloatArray:
        entries = self._entries_of(columns)[1]
        terms = y[self.rows[entries]] * (1.0 if self.values is None else self.values[entries])
        return _sums(np.arange(columns.size).repeat(self.lengths[columns]), terms, columns.size)

    def _entries_of(self, columns: IndexArray) -> tuple[IndexArray, IndexArray]:
        firsts = self.starts[:-1][columns]
        lengths = self.starts[1:][columns] - firsts
        starts = np.zeros(lengths.size + 1, np.int64)
        lengths.cumsum(out=starts[1:])
        return starts, (firsts - starts[:-1]).repeat(lengths) + np.arange(starts[-1])

    def take_rows(self, rows: IndexArray) -> "Matrix":
        """The given distinct rows, in that order."""
        position = np.full(self.shape[0], -1, dtype=np.int32)
        position[rows] = np.arange(len(rows))
        renumbered = position.take(self.rows)
        kept = np.flatnonzero(renumbered >= 0)
        values = None if self.values is None else self.values[kept]
        return Matrix(len(rows), np.searchsorted(kept, self.starts), renumbered[kept], values)

    def _diagonal_part(self, rows: slice, columns: slice) -> "Matrix":
        """These columns, which must have all their entries in these rows."""
        starts = self.starts[columns.start : columns.stop + 1]
        entries = slice(starts[0], starts[-1])
        values = None if self.values is None else self.values[entries]
        height = rows.stop - rows.start
        return _unchecked(height, starts - starts[0], self.rows[entries] - rows.start, values)

    def beside(self, other: "Matrix") -> "Matrix":
        """These columns, followed by those of `other`."""
        if other.shape[0] != self.shape[0]:
            raise InputError(f"cannot join {self.shape[0]} rows with {other.shape[0]}")
        values = None
        if self.values is not None or other.values is not None:
            values = np.concatenate([self.entry_values(), other.entry_values()])
        starts = np.concatenate([self.starts, self.rows.size + other.starts[1:]])
        return _unchecked(self.shape[0], starts, np.concatenate([self.rows, other.rows]), values)

    def above(self, other: "Matrix") -> "Matrix":
        """These rows, followed by those of `other`."""
        return self.transpose().beside(other.transpose()).transpose()

    def transpose(self) -> "Matrix":
        """Aᵀ, whose columns are the rows of A."""
        shape = (self.shape[1], self.shape[0])
        return Matrix.from_entries(shape, self.entry_columns(), self.rows, self.values)

    def to_scipy(self) -> "csc_array[np.float64]":
        """A copy as a SciPy array."""
        from scipy.sparse import csc_array

        return csc_array((self.entry_values(), self.rows, self.starts), shape=self.shape, copy=True)


def without_rows(columns: int) -> Matrix:
    return _unchecked(0, np.zeros(columns + 1, np.int64), np.zeros(0, np.int32), None)


def _unchecked(
    row_count: int, starts: IndexArray, rows: IndexArray, values: FloatArray | None
) -> Matrix:
    """From whole columns of other matrices, which are in order already."""
    if rows.size > _MAX_ENTRIES or starts.size > _MAX_DIMENSION:
        return Matrix(row_count, starts, rows, values)
    matrix = object.__new__(Matrix)
    matrix.shape, matrix.starts = (row_count, starts.size - 1), frozen(starts)
    matrix.rows = frozen(rows)
    matrix.values = None if values is None or (values == 1).all() else frozen(values)
    matrix._finish()
    return matrix


def _require_shape(shape: tuple[int, ...]) -> None:
    if min(shape) < 0 or max(shape) > _MAX_DIMENSION:
        raise InputError(f"a matrix has 0 to {_MAX_DIMENSION:,} rows and columns, not {shape}")


def _sums(groups: IndexArray, weights: FloatArray, count: int) -> FloatArray:
    return np.bincount(groups, weights, minlength=count).astype(np.float64, copy=False)


def _starts_of(columns: IndexArray, column_count: int) -> IndexArray:
    return np.concatenate([[0], np.cumsum(np.bincount(columns, minlength=column_count))])


def _is_canonical(starts: IndexArray, rows: IndexArray, values: FloatArray | None) -> bool:
    in_order = np.ones(rows.size + 1, dtype=bool)
    in_order[1:-1] = rows[1:] > rows[:-1]
    in_order[starts] = True
    return bool(in_order.all() and (values is None or values.all()))


def _canonical(
    shape: tuple[int, int], starts: IndexArray, rows: IndexArray, values: FloatArray | None
) -> tuple[IndexArray, IndexArray, FloatArray]:
    keys = np.repeat(np.arange(shape[1]), np.diff(starts)) * shape[0] + rows
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    first = np.flatnonzero(np.diff(keys, prepend=-1))
    terms = np.ones(keys.size) if values is None else values[order]
    sums = np.add.reduceat(terms, first)
    sums[np.abs(sums) < _CANCELLED * np.add.reduceat(np.abs(terms), first)] = 0.0
    columns, rows = np.divmod(keys[first][sums != 0], shape[0])
    return _starts_of(columns, shape[1]), rows, sums[sums != 0]
