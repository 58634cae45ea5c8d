"""The BOUNDS section."""

import io
import math

from lagrelax_plugins.formats.model_draft import UNSUPPORTED, ModelDraft, quoted
from lagrelax_plugins.formats.mps.lines import MpsError, number

_WITH_VALUE = {b"UP", b"LO", b"FX", b"LI", b"UI"}
_WITHOUT_VALUE = {b"FR", b"MI", b"PL", b"BV"}


def read_plain_bounds(stream: io.BytesIO, draft: ModelDraft) -> None:
    """Take the commonest lines in a tight loop, and leave `stream` before any other."""
    sides, columns = {b"UP": draft.upper, b"LO": draft.lower}, draft.columns
    values: dict[bytes, float] = {}
    for line in stream:
        try:
            if (fields := line.split())[0] == b"BV" and len(fields) == 3:
                column = columns[fields[2]]
                draft.lower[column], draft.upper[column] = 0.0, 1.0
                draft.integer.add(column)
                continue
            kind, _, name, word = fields
            if word not in values:
                values[word] = number(word, finite=False)
            sides[kind][columns[name]] = values[word]
        except (LookupError, ValueError, MpsError):
            stream.seek(-len(line), io.SEEK_CUR)
            return


def read_bound(kind: bytes, fields: list[bytes], draft: ModelDraft) -> None:
    value = 0.0
    if kind in (b"SC", b"SI"):
        raise MpsError(UNSUPPORTED.format("semi-continuous"))
    if kind in _WITH_VALUE and len(fields) > 1:
        name, value = fields[-2], number(fields[-1], finite=False)
    elif kind in _WITHOUT_VALUE:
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
