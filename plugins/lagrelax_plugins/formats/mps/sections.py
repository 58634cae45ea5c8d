"""Reads the sections of an MPS file."""

import io
import math
import re
from collections.abc import Callable

from lagrelax_plugins.formats.model_draft import UNSUPPORTED, ModelDraft, quoted
from lagrelax_plugins.formats.mps.lines import MpsError, number

_OBJECTIVE, _IGNORED = -1, -2
_STAR, _UNDERSCORE = b"*_"
_SECTIONS = {b"NAME", b"OBJSENSE", b"OBJSENS", b"OBJNAME", b"ROWS", b"COLUMNS", b"RHS", b"RANGES"}
_SECTIONS |= {b"BOUNDS", b"ENDATA"}
_REFUSED = {
    **dict.fromkeys((b"QUADOBJ", b"QMATRIX", b"QSECTION", b"QCMATRIX", b"QUADS"), "quadratic"),
    **dict.fromkeys((b"SOS", b"SETS"), "SOS"),
    b"CSECTION": "conic",
    b"INDICATORS": "indicator",
    b"GENCONS": "general-constraint",
    b"PWLOBJ": "piecewise-linear",
}
_TAKES_WORDS = {b"NAME", b"OBJSENSE", b"OBJSENS", b"OBJNAME", b"QSECTION", b"QCMATRIX", b"CSECTION"}
_SENSES = {b"MAX": True, b"MAXIMIZE": True, b"MAXIMISE": True}
_SENSES |= {b"MIN": False, b"MINIMIZE": False, b"MINIMISE": False}
_SENSE_COMMENT = re.compile(rb"\*\s*SENSE\s*:\s*(\w+)", re.IGNORECASE)
_LATE_SECTION = re.compile(rb"^(%b)\b" % b"|".join(_REFUSED), re.IGNORECASE | re.MULTILINE)
_BOUNDS_WITH_VALUE = {b"UP", b"LO", b"FX", b"LI", b"UI"}
_BOUNDS_WITHOUT_VALUE = {b"FR", b"MI", b"PL", b"BV"}


def read_sections(data: bytes, fields_of: Callable[[bytes], list[bytes]]) -> ModelDraft:
    reader, stream, line_number = _Reader(), io.BytesIO(data), 0
    try:
        for line_number, line in enumerate(stream, start=1):  # noqa: B007
            fields = fields_of(line)
            # Nearly every line is a plain one of COLUMNS, so that case comes first.
            if reader.in_columns and line[0] != _STAR and reader.plain_entries(fields):
                continue
            if fields and reader.line(line, fields):
                break
        else:
            raise MpsError("the file is truncated: it ends before ENDATA")
        # Some tools append a quadratic part as a second model.
        if late := _LATE_SECTION.search(data, stream.tell()):
            line_number = data.count(b"\n", 0, late.start()) + 1
            raise MpsError(UNSUPPORTED.format(_REFUSED[late[1].upper()]))
        return reader.finish()
    except MpsError as error:
        raise MpsError(error.cause, line_number) from None


class _Reader:
    def __init__(self) -> None:
        self._draft = ModelDraft()
        self._section = b""
        self.in_columns = False
        self._objective_name: bytes | None = None
        self._rows: dict[bytes, int] = {}
        self._kinds: list[bytes] = []
        self._sides: dict[int, float] = {}
        self._ranges: dict[int, float] = {}
        self._column_name, self._column = b"", -1
        self._last_column_of_row: list[int] = []
        self._in_marker = False
        self._has_rows = False

    def plain_entries(self, fields: list[bytes]) -> bool:
        """Take a line of COLUMNS that has one or two known rows; leave any other to `line`."""
        count = len(fields)
        if (count != 3 and count != 5) or fields[1] not in self._rows:
            return False
        if count == 5 and fields[3] not in self._rows:
            return False
        if fields[0] != self._column_name:
            if fields[0] == b"*":
                return False
            self._column_name, self._column = fields[0], self._draft.column(fields[0])
            if self._in_marker:
                self._draft.integer.add(self._column)
        self._entry(fields[1], fields[2])
        if count == 5:
            self._entry(fields[3], fields[4])
        return True

    def line(self, line: bytes, fields: list[bytes]) -> bool:
        """Take any line. True at the end of the model."""
        if line.startswith(b"*") or fields[0] == b"*":
            if (sense := _SENSE_COMMENT.match(line)) and not self._has_rows:
                self._draft.maximize = _SENSES.get(sense[1].upper(), self._draft.maximize)
            return False
        keyword = fields[0].upper()
        begins = len(fields) == 1 or (keyword in _TAKES_WORDS and not line[:1].isspace())
        if (begins or not self._section) and (keyword in _SECTIONS or keyword in _REFUSED):
            self._begin(keyword, fields[1:])
            return keyword == b"ENDATA"
        # A dollar sign where a row's name is due starts a comment.
        for at in range(2 if self._section == b"ROWS" else 3, len(fields)):
            if fields[at].startswith(b"$") and fields[at] not in self._rows:
                fields = fields[:at]
                break
        self._data(fields)
        return False

    def finish(self) -> ModelDraft:
        draft = self._draft
        if not self._has_rows:
            raise MpsError("the model has no ROWS section")
        for row, kind in enumerate(self._kinds):
            side, span = self._sides.get(row, 0.0), self._ranges.get(row)
            if kind == b"E":
                lower, upper = sorted((side, side + (span or 0.0)))
            else:
                span = math.inf if span is None else abs(span)
                far = math.inf if span == math.inf else span + (side if kind == b"G" else -side)
                lower, upper = (side, far) if kind == b"G" else (-far, side)
            draft.row_lower.append(lower)
            draft.row_upper.append(upper)
        draft.constant = 0.0 - self._sides.get(_OBJECTIVE, 0.0)
        for column in draft.integer - draft.lower.keys() - draft.upper.keys():
            draft.upper[column] = 1.0
        for column, upper in draft.upper.items():
            if upper < 0:
                draft.lower.setdefault(column, -math.inf)
        return draft

    def _begin(self, keyword: bytes, words: list[bytes]) -> None:
        if keyword in _REFUSED:
            raise MpsError(UNSUPPORTED.format(_REFUSED[keyword]))
        self._section, self.in_columns = keyword, keyword == b"COLUMNS"
        self._has_rows |= keyword == b"ROWS"
        if keyword == b"NAME":
            self._draft.name = words[0].decode() if words else ""
        elif words:
            self._data(words)

    def _data(self, fields: list[bytes]) -> None:
        section = self._section
        if section == b"ROWS" and len(fields) == 2:
            self._declare_row(fields[0].upper(), fields[1])
        elif section == b"COLUMNS":
            self._unusual_column(fields)
        elif section in (b"RHS", b"RANGES") and 2 <= len(fields) <= 5:
            # An odd count means that the set's name comes first.
            pairs = fields[len(fields) % 2 :]
            for name, value in zip(pairs[::2], pairs[1::2], strict=True):
                self._side(self._sides if section == b"RHS" else self._ranges, name, value)
        elif section == b"BOUNDS" and 2 <= len(fields) <= 4:
            self._bound(fields[0].upper(), fields[1:])
        elif section.startswith(b"OBJSENS") and fields[0].upper() in _SENSES:
            self._draft.maximize = _SENSES[fields[0].upper()]
        elif section == b"OBJNAME" and not self._has_rows:
            self._objective_name = fields[0]
        else:
            where = f"in {section.decode()}" if section else "before the first section"
            raise MpsError(f"cannot read {quoted(b' '.join(fields))} {where}")

    def _declare_row(self, kind: bytes, name: bytes) -> None:
        if name in self._rows:
            raise MpsError(f"the row {quoted(name)} is declared twice")
        if kind == b"N":
            self._objective_name = self._objective_name or name
            self._rows[name] = _OBJECTIVE if name == self._objective_name else _IGNORED
        elif kind in (b"E", b"L", b"G"):
            self._rows[name] = len(self._kinds)
            self._kinds.append(kind)
            self._last_column_of_row.append(-1)
            self._draft.row_names.append(name.decode())
        else:
            raise MpsError(f"a row's type is N, E, L or G, not {quoted(kind)}")

    def _unusual_column(self, fields: list[bytes]) -> None:
        words = [field.strip(b"'\"").upper() for field in fields]
        if b"MARKER" in words[:-1]:
            if words[-1] not in (b"INTORG", b"INTEND"):
                known = words[-1].startswith(b"SOS")
                raise MpsError(UNSUPPORTED.format("SOS") if known else "unknown MARKER")
            self._in_marker = words[-1] == b"INTORG"
        elif len(fields) not in (3, 5):
            raise MpsError("a line of COLUMNS holds a column, then one or two rows with values")
        elif not self.plain_entries(fields):
            for name in fields[1::2]:
                self._row(name)

    def _entry(self, name: bytes, word: bytes) -> None:
        row, column, draft = self._rows[name], self._column, self._draft
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not -math.inf < value < math.inf or _UNDERSCORE in word:
            value = number(word)
        if row >= 0 and self._last_column_of_row[row] != column:
            self._last_column_of_row[row] = column
            draft.entry_rows.append(row)
            draft.entry_columns.append(column)
            draft.entry_values.append(value)
        elif row == _OBJECTIVE and column not in draft.costs:
            draft.costs[column] = value
        elif row != _IGNORED:
            raise MpsError(f"column {quoted(self._column_name)} has row {quoted(name)} twice")

    def _row(self, name: bytes) -> int:
        try:
            return self._rows[name]
        except KeyError:
            raise MpsError(f"the row {quoted(name)} is not declared in ROWS") from None

    def _side(self, values: dict[int, float], name: bytes, word: bytes) -> None:
        row = self._row(name)
        value = number(word, finite=row == _OBJECTIVE)
        if row != _IGNORED and values.setdefault(row, value) != value:
            raise MpsError(f"the row {quoted(name)} has two values in {self._section.decode()}")

    def _bound(self, kind: bytes, fields: list[bytes]) -> None:
        draft, value = self._draft, 0.0
        if kind in (b"SC", b"SI"):
            raise MpsError(UNSUPPORTED.format("semi-continuous"))
        if kind in _BOUNDS_WITH_VALUE and len(fields) > 1:
            name, value = fields[-2], number(fields[-1], finite=False)
        elif kind in _BOUNDS_WITHOUT_VALUE:
            # The set's name may be missing, and a needless value may follow.
            name = fields[1] if len(fields) > 1 and fields[1] in draft.columns else fields[0]
            name = name if name in draft.columns else fields[min(1, len(fields) - 1)]
        else:
            raise MpsError(f"cannot read a bound of type {quoted(kind)} with these fields")
        if (column := draft.columns.get(name)) is None:
            raise MpsError(f"the column {quoted(name)} is not declared in COLUMNS")
        if kind in (b"LO", b"LI", b"FX", b"BV", b"FR", b"MI"):
            draft.lower[column] = -math.inf if kind in (b"FR", b"MI") else value
        if kind in (b"UP", b"UI", b"FX", b"BV", b"FR", b"PL"):
            draft.upper[column] = {b"BV": 1.0, b"FR": math.inf, b"PL": math.inf}.get(kind, value)
        if kind in (b"LI", b"UI", b"BV"):
            draft.integer.add(column)
