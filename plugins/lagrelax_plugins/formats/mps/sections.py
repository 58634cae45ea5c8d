"""Reads the sections of an MPS file."""

import io
import math
import re
from collections.abc import Callable

from lagrelax_plugins.formats.model_draft import UNSUPPORTED, ModelDraft, quoted
from lagrelax_plugins.formats.mps.bounds import read_bound, read_plain_bounds
from lagrelax_plugins.formats.mps.columns import ColumnsSection
from lagrelax_plugins.formats.mps.lines import (
    IGNORED,
    OBJECTIVE,
    MpsError,
    free_fields,
    number,
    undeclared_row,
)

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


def read_sections(data: bytes, fields_of: Callable[[bytes], list[bytes]]) -> ModelDraft:
    reader, stream, offset = _Reader(data), io.BytesIO(data), 0
    try:
        for line in stream:
            offset = stream.tell() - 1
            if (fields := fields_of(line)) and reader.line(line, fields):
                break
            if fields_of is free_fields:
                reader.take_plain_lines(stream)
        else:
            offset = len(data.rstrip())
            raise MpsError("the file is truncated: it ends before ENDATA")
        # Some tools append a quadratic part as a second model.
        if late := _LATE_SECTION.search(data, stream.tell()):
            offset = late.start()
            raise MpsError(UNSUPPORTED.format(_REFUSED[late[1].upper()]))
        return reader.finish()
    except MpsError as error:
        raise MpsError(error.cause, data.count(b"\n", 0, offset) + 1) from None


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._text = data
        self._draft = ModelDraft()
        self._section = b""
        self._columns: ColumnsSection | None = None
        self._objective_name: bytes | None = None
        self._rows: dict[bytes, int] = {}
        self._kinds: list[bytes] = []
        self._sides: dict[int, float] = {}
        self._ranges: dict[int, float] = {}
        self._has_rows = False

    def take_plain_lines(self, stream: io.BytesIO) -> None:
        if self._columns is not None:
            stream.seek(self._columns.scanner.scan(stream.tell()))
        elif self._section == b"BOUNDS":
            read_plain_bounds(stream, self._draft)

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
        draft.constant = 0.0 - self._sides.get(OBJECTIVE, 0.0)
        for column in draft.integer - draft.lower.keys() - draft.upper.keys():
            draft.upper[column] = 1.0
        for column, upper in draft.upper.items():
            if upper < 0:
                draft.lower.setdefault(column, -math.inf)
        return draft

    def _begin(self, keyword: bytes, words: list[bytes]) -> None:
        if keyword in _REFUSED:
            raise MpsError(UNSUPPORTED.format(_REFUSED[keyword]))
        if self._columns is not None:
            self._columns.close(self._draft)
        if keyword in (b"ROWS", b"COLUMNS") and self._draft.columns:
            raise MpsError(f"{keyword.decode()} cannot follow COLUMNS")
        self._section = keyword
        self._columns = ColumnsSection(self._text, self._rows) if keyword == b"COLUMNS" else None
        self._has_rows |= keyword == b"ROWS"
        if keyword == b"NAME":
            self._draft.name = words[0].decode() if words else ""
        elif words:
            self._data(words)

    def _data(self, fields: list[bytes]) -> None:
        section = self._section
        if section == b"ROWS" and len(fields) == 2:
            self._declare_row(fields[0].upper(), fields[1])
        elif self._columns is not None:
            self._columns.line(fields)
        elif section in (b"RHS", b"RANGES") and 2 <= len(fields) <= 5:
            # An odd count means that the set's name comes first.
            pairs = fields[len(fields) % 2 :]
            for name, value in zip(pairs[::2], pairs[1::2], strict=True):
                self._side(self._sides if section == b"RHS" else self._ranges, name, value)
        elif section == b"BOUNDS" and 2 <= len(fields) <= 4:
            read_bound(fields[0].upper(), fields[1:], self._draft)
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
            self._rows[name] = OBJECTIVE if name == self._objective_name else IGNORED
        elif kind in (b"E", b"L", b"G"):
            self._rows[name] = len(self._kinds)
            self._kinds.append(kind)
            self._draft.row_names.append(name.decode())
        else:
            raise MpsError(f"a row's type is N, E, L or G, not {quoted(kind)}")

    def _side(self, values: dict[int, float], name: bytes, word: bytes) -> None:
        if (row := self._rows.get(name)) is None:
            raise undeclared_row(name)
        value = number(word, finite=row == OBJECTIVE)
        if row != IGNORED and values.setdefault(row, value) != value:
            raise MpsError(f"the row {quoted(name)} has two values in {self._section.decode()}")
