"""Reads the sections of an MPS file."""

import io
import re
from collections.abc import Callable

from lagrelax_plugins.formats.model_draft import UNSUPPORTED, ModelDraft, quoted
from lagrelax_plugins.formats.mps.bounds import Bound, add_implied_bounds, read_plain_bounds
from lagrelax_plugins.formats.mps.columns import ColumnsSection
from lagrelax_plugins.formats.mps.conditions import read_indicator, read_set_line
from lagrelax_plugins.formats.mps.lines import (
    MpsError,
    free_fields,
    is_number,
    lacks_first_name,
    undeclared_row,
)
from lagrelax_plugins.formats.mps.named_sets import NamedSets
from lagrelax_plugins.formats.mps.rows import Rows

# Solvers hold the rows of these sections back until they are needed. The model is the same.
_MORE_ROWS = {b"LAZYCONS", b"USERCUTS", b"DELAYEDROWS", b"MODELCUTS"}
_ROW_SECTIONS = {b"ROWS", *_MORE_ROWS}
_SECTIONS = {b"NAME", b"OBJSENSE", b"OBJSENS", b"OBJNAME", b"COLUMNS", b"RHS", b"RANGES"}
_CONDITIONS = {b"SOS": "SOS", b"SETS": "SOS", b"INDICATORS": "indicator"}
_SECTIONS |= {b"BOUNDS", b"ENDATA", *_ROW_SECTIONS, *_CONDITIONS}
_REFUSED = {
    **dict.fromkeys((b"QUADOBJ", b"QMATRIX", b"QSECTION", b"QCMATRIX", b"QUADS"), "quadratic"),
    b"REFROW": "reference-row SOS",
    b"CSECTION": "conic",
    b"GENCONS": "general-constraint",
    **dict.fromkeys((b"PWLOBJ", b"PWL", b"PWLCON"), "piecewise-linear"),
    b"SCENARIOS": "multi-scenario",
}
_TAKES_WORDS = {b"NAME", b"OBJSENSE", b"OBJSENS", b"OBJNAME", b"QSECTION", b"QCMATRIX", b"CSECTION"}
_TAKES_WORDS |= {b"LAZYCONS", b"SCENARIOS"}
_MAY_BE_NAMED = {b"ROWS", b"COLUMNS", b"RHS", b"RANGES", b"BOUNDS", b"ENDATA"}
_SENSES = {b"MAX": True, b"MAXIMIZE": True, b"MAXIMISE": True}
_SENSES |= {b"MIN": False, b"MINIMIZE": False, b"MINIMISE": False}
_SENSE_COMMENT = re.compile(rb"\*\s*SENSE\s*:\s*(\w+)", re.IGNORECASE)
_LATE = _REFUSED | {key: f"after ENDATA, {each}" for key, each in _CONDITIONS.items()}
_LATE_SECTION = re.compile(rb"^(%b)\b" % b"|".join(_LATE), re.IGNORECASE | re.MULTILINE)


def read_sections(data: bytes, fields_of: Callable[[bytes], list[bytes]]) -> ModelDraft:
    reader, stream, offset = _Reader(data), io.BytesIO(data), 0
    try:
        for line in stream:
            offset = stream.tell() - 1
            if (fields := fields_of(line)) and reader.line(line, fields, offset):
                break
            if fields_of is free_fields:
                reader.take_plain_lines(stream)
        else:
            offset = len(data.rstrip())
            raise MpsError("the file is truncated: it ends before ENDATA")
        # Some tools append a quadratic part as a second model.
        if late := _LATE_SECTION.search(data, stream.tell()):
            offset = late.start()
            raise MpsError(UNSUPPORTED.format(_LATE[late[1].upper()]))
        return reader.finish()
    except MpsError as error:
        raise MpsError(error.cause, data.count(b"\n", 0, offset) + 1) from None


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._text = data
        self._draft = ModelDraft()
        self._section = b""
        self._columns: ColumnsSection | None = None
        self._rows = Rows(self._draft)
        self._bounds = NamedSets[Bound](
            "BOUNDS",
            lambda bound, offset: bound.apply(self._draft, offset),
            lambda bound: bound.repeats(self._draft),
        )
        self._has_rows = False

    def take_plain_lines(self, stream: io.BytesIO) -> None:
        if self._columns is not None:
            stream.seek(self._columns.scanner.scan(stream.tell()))
        elif self._section == b"ROWS":
            stream.seek(self._rows.declare_plain(self._text, stream.tell()))
        elif self._section == b"BOUNDS" and self._bounds.in_first:
            read_plain_bounds(stream, self._draft, self._bounds.first)

    def line(self, line: bytes, fields: list[bytes], offset: int) -> bool:
        """Take any line. True at the end of the model."""
        if line.startswith(b"*") or fields[0] == b"*":
            if (sense := _SENSE_COMMENT.match(line)) and not self._has_rows:
                self._draft.maximize = _SENSES.get(sense[1].upper(), self._draft.maximize)
            return False
        keyword = fields[0].upper()
        begins = len(fields) == 1 or (keyword in _TAKES_WORDS and not line[:1].isspace())
        begins = begins or (keyword in _MAY_BE_NAMED and self._is_named_header(line, fields))
        if (begins or not self._section) and (keyword in _SECTIONS or keyword in _REFUSED):
            self._begin(keyword, fields[1:])
            return keyword == b"ENDATA"
        # A dollar sign where a row's name is due starts a comment.
        for at in range(2 if self._section in _ROW_SECTIONS else 3, len(fields)):
            if fields[at].startswith(b"$") and fields[at] not in self._rows.positions:
                fields = fields[:at]
                break
        if self._columns is not None:
            self._columns.line(fields, nameless=lacks_first_name(line))
        else:
            self._data(fields, offset)
        return False

    def finish(self) -> ModelDraft:
        if not self._has_rows:
            raise MpsError("the model has no ROWS section")
        self._rows.close()
        self._bounds.close(self._draft.remarks)
        add_implied_bounds(self._draft)
        return self._draft

    def _is_named_header(self, line: bytes, fields: list[bytes]) -> bool:
        """Tell ``RHS demand`` from data, since a row or a set may be named RHS too."""
        if len(fields) != 2:
            return False
        rows, is_open = self._rows.positions, fields[0].upper() == self._section
        if is_number(fields[1]):
            return not (is_open or fields[0] in rows)
        return fields[1] not in rows or not (is_open or line[:1].isspace())

    def _begin(self, keyword: bytes, words: list[bytes]) -> None:
        if keyword in _REFUSED:
            raise MpsError(UNSUPPORTED.format(_REFUSED[keyword]))
        if self._columns is not None:
            self._columns.close(self._draft)
        if keyword in (b"ROWS", b"COLUMNS") and self._draft.columns:
            raise MpsError(f"{keyword.decode()} cannot follow COLUMNS")
        self._section, self._columns = keyword, None
        self._has_rows |= keyword == b"ROWS"
        if keyword == b"COLUMNS":
            self._rows.require_objective()
            self._columns = ColumnsSection(self._text, self._rows.positions)
        elif keyword == b"NAME":
            self._draft.name = words[0].decode() if words else ""
        elif words and keyword == b"BOUNDS":
            self._bounds.begin(words[0])
        elif words and keyword in (b"RHS", b"RANGES"):
            (self._rows.sides if keyword == b"RHS" else self._rows.ranges).sets.begin(words[0])
        elif words and keyword.startswith(b"OBJ"):
            self._data(words, 0)

    def _data(self, fields: list[bytes], offset: int) -> None:
        section = self._section
        if section in _ROW_SECTIONS:
            # After COLUMNS, such a section only marks rows that are there already.
            if not self._draft.columns:
                self._rows.declare(fields)
            elif fields[-1] not in self._rows.positions:
                raise undeclared_row(fields[-1])
        elif section in (b"RHS", b"RANGES") and 2 <= len(fields) <= 5:
            (self._rows.sides if section == b"RHS" else self._rows.ranges).line(fields, offset)
        elif section == b"BOUNDS" and 2 <= len(fields) <= 4:
            bound = Bound.of(fields[0].upper(), fields[1:], self._draft)
            self._bounds.add(bound.set_name, bound, offset)
        elif section == b"INDICATORS":
            read_indicator(fields, self._draft, self._rows.positions, offset)
        elif section in _CONDITIONS:
            read_set_line(fields, self._draft, offset)
        elif section.startswith(b"OBJSENS") and fields[0].upper() in _SENSES:
            self._draft.maximize = _SENSES[fields[0].upper()]
        elif section == b"OBJNAME" and not self._has_rows:
            self._rows.objective_name = fields[0]
        else:
            where = f"in {section.decode()}" if section else "before the first section"
            raise MpsError(f"cannot read {quoted(b' '.join(fields))} {where}")
