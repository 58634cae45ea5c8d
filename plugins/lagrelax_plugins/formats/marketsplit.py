"""Market split files, as in QOBLIB."""

import numpy as np

from lagrelax import Format, InputError, Problem, Source
from lagrelax_plugins.families.marketsplit import market_split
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
