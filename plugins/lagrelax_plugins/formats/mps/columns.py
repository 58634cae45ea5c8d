"""The COLUMNS section."""

from functools import cached_property
from itertools import count

import numpy as np

from lagrelax_kernels.mps_columns import ColumnScanner
from lagrelax_plugins.formats.model_draft import UNSUPPORTED, ModelDraft, quoted
from lagrelax_plugins.formats.mps.lines import OBJECTIVE, MpsError, number, undeclared_row


class ColumnsSection:
    """`scanner` takes the plain lines, and `line` all the others."""

    def __init__(self, data: bytes, rows: dict[bytes, int]) -> None:
        self.scanner = ColumnScanner(data, list(rows))
        self._names = rows
        self._rows = np.fromiter(rows.values(), np.int32, len(rows))
        self._integer_runs: list[int] = []
        self._marked_from: int | None = None

    @cached_property
    def _positions(self) -> dict[bytes, int]:
        return dict(zip(self._names, count()))

    def line(self, fields: list[bytes], *, nameless: bool = False) -> None:
        """`nameless` says that the fixed field is blank, which repeats the last column."""
        words = [field.strip(b"'\"").upper() for field in fields]
        if b"MARKER" in words[:-1] and not words[-1][-1:].isdigit():
            if words[-1] not in (b"INTORG", b"INTEND"):
                known = words[-1].startswith(b"SOS")
                raise MpsError(
                    UNSUPPORTED.format("marker-style SOS") if known else "unknown MARKER"
                )
            self._mark(words[-1] == b"INTORG")
            return
        if nameless and len(fields) in (2, 4):
            fields = self.scanner.run_names[-1:] + fields
        if len(fields) not in (3, 5):
            raise MpsError("a line of COLUMNS holds a column, then one or two rows with values")
        for name, word in zip(fields[1::2], fields[2::2], strict=True):
            if name not in self._positions:
                raise undeclared_row(name)
            if not self.scanner.add(fields[0], self._positions[name], number(word)):
                raise MpsError(f"column {quoted(fields[0])} has row {quoted(name)} twice")

    def close(self, draft: ModelDraft) -> None:
        self._mark(False)
        names = self.scanner.run_names
        draft.columns = dict(zip(names, count()))
        columns_of_runs = np.arange(len(names), dtype=np.int32)
        if len(draft.columns) < len(names):
            draft.columns = {}
            columns_of_runs = np.array([draft.column(name) for name in names], np.int32)
        draft.integer.update(columns_of_runs[self._integer_runs].tolist())
        positions, runs, values = self.scanner.entries()
        rows, columns = self._rows[positions], columns_of_runs[runs]
        if len(draft.columns) < columns_of_runs.size:
            keys = np.sort(columns.astype(np.int64) * self._rows.size + positions)
            if (twice := keys[1:][keys[1:] == keys[:-1]]).size:
                column, row = divmod(int(twice[0]), self._rows.size)
                pair = quoted(list(draft.columns)[column]), quoted(list(self._names)[row])
                raise MpsError("above this line, column {} has row {} twice".format(*pair))
        costs, kept = rows == OBJECTIVE, rows >= 0
        draft.costs = dict(zip(columns[costs].tolist(), values[costs].tolist(), strict=True))
        draft.entries = rows[kept], columns[kept], values[kept]

    def _mark(self, opens: bool) -> None:
        runs = len(self.scanner.run_names)
        if self._marked_from is not None:
            self._integer_runs += range(self._marked_from, runs)
        self._marked_from = runs if opens else None
