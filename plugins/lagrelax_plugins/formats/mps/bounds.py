"""The BOUNDS section."""

import io
import math
from typing import NamedTuple

from lagrelax_plugins.formats.model_draft import ModelDraft, quoted
from lagrelax_plugins.formats.mps.lines import MpsError, is_number, number

_SEMI = {b"SC", b"SI"}
_WITH_VALUE = {b"UP", b"LO", b"FX", b"LI", b"UI", *_SEMI}
_WITHOUT_VALUE = {b"FR", b"MI", b"PL", b"BV"}
_SETS_LOWER = {b"LO", b"LI", b"FX", b"FR", b"MI"}
_SETS_UPPER = {b"UP", b"UI", b"FX", b"FR", b"PL", *_SEMI}


class Bound(NamedTuple):
    """One line of BOUNDS."""

    kind: bytes
    set_name: bytes
    name: bytes
    value: float

    @classmethod
    def of(cls, kind: bytes, fields: list[bytes], draft: ModelDraft) -> "Bound":
        if kind in _SEMI and fields[-1] in draft.columns and not is_number(fields[-1]):
            fields = [*fields, b"inf"]
        if kind in _SEMI and is_number(fields[-1]) and not number(fields[-1], finite=False):
            raise MpsError("solvers differ on a semi-continuous bound of 0; give 1e30 for none")
        if kind in _WITH_VALUE and len(fields) > 1:
            set_name = fields[0] if len(fields) == 3 else b""
            return cls(kind, set_name, fields[-2], number(fields[-1], finite=False))
        if kind not in _WITHOUT_VALUE or (len(fields) == 3 and not is_number(fields[2])):
            raise MpsError(f"cannot read a bound of type {quoted(kind)} with these fields")
        # The set's name may be missing, and a needless value may follow.
        if len(fields) == 1 or (
            len(fields) == 2 and fields[1] not in draft.columns and is_number(fields[1])
        ):
            return cls(kind, b"", fields[0], 0.0)
        return cls(kind, fields[0], fields[1], 0.0)

    def repeats(self, draft: ModelDraft) -> bool:
        """Whether an earlier line has spoken of a side that this one speaks of."""
        column = draft.columns.get(self.name, -1)
        return column in draft.binary or any(
            column in known and (self.kind in kinds or self.kind == b"BV")
            for known, kinds in ((draft.lower, _SETS_LOWER), (draft.upper, _SETS_UPPER))
        )

    def apply(self, draft: ModelDraft, offset: int | None = None) -> None:
        if (column := draft.columns.get(self.name)) is None:
            remark = "the column {} is not declared in COLUMNS, so its bound is ignored"
            draft.remarks.add(remark, self.name, offset=offset)
            return
        if self.kind == b"BV":
            draft.binary.add(column)
            return
        if self.kind in _SEMI:
            draft.semis[column] = offset or 0
        if self.kind in (b"LI", b"UI", b"SI"):
            draft.integer.add(column)
        sides = self._sides(draft)
        for known, value in sides:
            # A value may narrow a side that FR, MI or PL left open.
            if math.isfinite(known.get(column, math.inf)) and known[column] != value:
                remark = "the column {} has this bound already, so the later {} is ignored"
                draft.remarks.add(remark, self.name, self.kind, offset=offset)
                return
        for known, value in sides:
            known[column] = value

    def _sides(self, draft: ModelDraft) -> list[tuple[dict[int, float], float]]:
        sides = []
        if self.kind in _SETS_LOWER:
            sides.append((draft.lower, self.value if self.kind in _WITH_VALUE else -math.inf))
        if self.kind in _SETS_UPPER:
            sides.append((draft.upper, self.value if self.kind in _WITH_VALUE else math.inf))
        return sides


def read_plain_bounds(stream: io.BytesIO, draft: ModelDraft, set_name: bytes | None = None) -> None:
    """Take the commonest lines of a set in a tight loop, and leave `stream` before any other."""
    sides, columns = {b"UP": draft.upper, b"LO": draft.lower}, draft.columns
    values: dict[bytes, float] = {}
    for line in stream:
        try:
            if (fields := line.split())[1] != set_name and set_name is not None:
                break
            if fields[0] == b"BV" and len(fields) == 3:
                draft.binary.add(columns[fields[2]])
                continue
            kind, _, name, word = fields
            if word not in values:
                values[word] = number(word, finite=False)
            value = values[word]
            if sides[kind].setdefault(columns[name], value) != value:
                break
        except (LookupError, ValueError, MpsError):
            break
    else:
        return
    stream.seek(-len(line), io.SEEK_CUR)


def read_bound(kind: bytes, fields: list[bytes], draft: ModelDraft) -> None:
    """Apply one line, whichever set it belongs to."""
    Bound.of(kind, fields, draft).apply(draft)


def add_implied_bounds(draft: ModelDraft) -> None:
    """The bounds that MPS gives to a column without saying so."""
    for column in draft.integer - draft.lower.keys() - draft.upper.keys():
        draft.upper[column] = 1.0
    negative = [column for column, upper in draft.upper.items() if upper < 0]
    if opened := [column for column in negative if column not in draft.lower]:
        names = list(draft.columns)
        for column in opened:
            draft.lower[column] = -math.inf
            remark = "the column {} has a negative upper bound, so its lower bound is -inf, not 0"
            draft.remarks.add(remark, names[column])
