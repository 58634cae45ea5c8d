"""OR-Library's set partitioning and set covering files."""

import math

import numpy as np

from lagrelax import FloatArray, Format, Matrix, Problem, Source
from lagrelax_kernels.index_lists import sort_each, transpose
from lagrelax_plugins.formats import hitting_set
from lagrelax_plugins.formats.index_lists import IndexLists
from lagrelax_plugins.formats.line_layout import OTHER_LAYOUT, breaks_contradict
from lagrelax_plugins.formats.number_stream import NumberStream, leading_counts

# A row that no column covers takes memory but no room in the file, so only this many are believed.
_MOST_UNCOVERED_ROWS = 1_000_000
_ROWS_SAMPLED = 5


class _ByColumns(Format):
    def matches_content(self, source: Source) -> bool:
        if (header := _sniff_header(source)) is None:
            return False
        stream, rows, columns = header
        return _column_lists(rows, columns).fill(stream)


class Spp(_ByColumns):
    """Set partitioning, Ax = 1: rows, columns, then each column's cost, length and rows."""

    name = "spp"

    def read(self, source: Source) -> Problem:
        return _partitioning(*_read_by_columns(source))


class Rail(_ByColumns):
    """Set covering, Ax ≥ 1: rows, columns, then each column's cost, length and rows."""

    name = "rail"

    def read(self, source: Source) -> Problem:
        return _covering(*_read_by_columns(source))


class Scp(Format):
    """Set covering, Ax ≥ 1: rows, columns, all costs, then each row's length and columns."""

    name = "scp"

    def matches_content(self, source: Source) -> bool:
        if hitting_set.HEADER.match(source.data):
            return True
        if (header := _sniff_header(source)) is None:
            return False
        stream, rows, columns = header
        if columns > stream.remaining:
            return False
        stream.skip(columns, "the costs")
        return _row_lists(rows, columns).fill(stream)

    def doubt(self, source: Source, name: str) -> str | None:
        """A short list of small numbers can have the shape of one or two rows by chance."""
        if self.matches_name(name) or (header := _sniff_header(source)) is None:
            return None
        stream, rows, columns = header
        starts, codes = [2, 2 + columns], stream.codes
        for _ in range(min(rows, _ROWS_SAMPLED) - 1):
            starts.append(starts[-1] + 1 + int(codes[starts[-1] - 2]))
        if rows < 2 or not all(1 <= codes[start - 2] <= columns for start in starts[1:]):
            return "with a single row or an empty one it may as well be another list of numbers"
        return OTHER_LAYOUT if breaks_contradict(source, starts) else None

    def read(self, source: Source) -> Problem:
        if header := hitting_set.HEADER.match(source.data):
            sets = hitting_set.read_sets(source, header)
            return _covering(np.ones(sets.shape[1]), sets)
        stream, rows, columns = _read_header(source)
        stream.require(rows + columns, f"{rows:,} rows and {columns:,} columns")
        costs = stream.floats(columns, "the cost of column {}")
        transposed = transpose(*_row_lists(rows, columns).read(stream)[1:], columns)
        stream.finish("the last row")
        return _covering(costs, Matrix(rows, *transposed))


def _read_by_columns(source: Source) -> tuple[FloatArray, Matrix]:
    stream, rows, columns = _read_header(source)
    stream.require(2 * columns, f"{columns:,} columns")
    stream.require(rows - _MOST_UNCOVERED_ROWS, f"{rows:,} rows")
    costs, starts, indices = _column_lists(rows, columns).read(stream)
    stream.finish("the last column")
    sort_each(starts, indices)
    return costs, Matrix(rows, starts, indices)


def _read_header(source: Source) -> tuple[NumberStream, int, int]:
    stream = NumberStream(source)
    return stream, stream.count("the number of rows"), stream.count("the number of columns")


def _sniff_header(source: Source) -> tuple[NumberStream, int, int] | None:
    if (header := leading_counts(source, 2)) is None:
        return None
    (rows, columns), stream = header
    return stream, rows, columns


def _column_lists(rows: int, columns: int) -> IndexLists:
    return IndexLists("column", columns, "row", rows, with_costs=True)


def _row_lists(rows: int, columns: int) -> IndexLists:
    return IndexLists("row", rows, "column", columns, with_costs=False)


def _partitioning(costs: FloatArray, matrix: Matrix) -> Problem:
    return Problem(costs, matrix, 1, 1, upper=1, integer=True, kind="set partitioning")


def _covering(costs: FloatArray, matrix: Matrix) -> Problem:
    return Problem(costs, matrix, 1, math.inf, upper=1, integer=True, kind="set covering")
