"""Market split files, as in QOBLIB."""

import numpy as np

from lagrelax import Format, InputError, Problem, Source
from lagrelax_plugins.families.marketsplit import market_split
from lagrelax_plugins.formats.line_layout import OTHER_LAYOUT, breaks_contradict
from lagrelax_plugins.formats.number_stream import NumberStream, starts_with_counts


class MarketSplit(Format):
    """Market split: rows, columns, each row's coefficients and right side, then perhaps costs."""

    name = "marketsplit"

    def matches_content(self, source: Source) -> bool:
        if not starts_with_counts(source, 2):
            return False
        stream = NumberStream(source)
        try:
            rows, columns = _read_header(stream)
        except InputError:
            return False
        return stream.remaining - rows * (columns + 1) in (0, columns)

    def matches_name(self, name: str) -> bool:
        return super().matches_name(name) or name.startswith(("ms_", "markshare"))

    def doubt(self, source: Source, name: str) -> str | None:
        """Any table with a vector or two has this length. A market is split in halves."""
        if self.matches_name(name):
            return None
        stream = NumberStream(source)
        rows, columns = _read_header(stream)
        size = rows * (columns + 1)
        table = stream.codes[:size].reshape(rows, columns + 1).astype(np.int64)
        halved = (table >= 0).all() and (abs(table[:, :-1].sum(1) - 2 * table[:, -1]) <= 1).all()
        if not (halved and 1 < rows < columns):
            return (
                "it is no wide table of whole numbers with half of each row's sum on the right, "
                "so it may be a knapsack, transport or other table"
            )
        if stream.remaining > size:
            return "with its last row of costs it may as well be a multidimensional knapsack"
        return OTHER_LAYOUT if breaks_contradict(source, range(2, size, columns + 1)) else None

    def read(self, source: Source) -> Problem:
        stream = NumberStream(source)
        rows, columns = _read_header(stream)
        stream.require(rows * (columns + 1), f"{rows:,} rows and {columns:,} columns")
        table = np.array(
            [stream.floats(columns + 1, f"number {{}} of row {row + 1}") for row in range(rows)]
        )
        costs = stream.floats(columns, "the cost of column {}") if stream.remaining else 1.0
        stream.finish("the last cost")
        return market_split(table[:, :-1], table[:, -1], costs)


def _read_header(stream: NumberStream) -> tuple[int, int]:
    rows = stream.count("the number of rows", at_least=1)
    return rows, stream.count("the number of columns", at_least=1)
