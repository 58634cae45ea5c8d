"""The rows of an MPS file: their declarations, right-hand sides and ranges."""

import re
from itertools import count

import numpy as np

from lagrelax_plugins.formats.model_draft import MULTI_OBJECTIVE, ModelDraft, StatedRows, quoted
from lagrelax_plugins.formats.mps.lines import (
    IGNORED,
    OBJECTIVE,
    MpsError,
    is_number,
    number,
    undeclared_row,
)
from lagrelax_plugins.formats.mps.named_sets import NamedSets

# A bounded run of lines keeps the lists of words in the cache.
_PLAIN_ROWS = re.compile(rb"(?: ++[ELG] ++\S++ *+\n){1,4096}+")


class Rows:
    def __init__(self, draft: ModelDraft) -> None:
        self._draft = draft
        self._kinds = bytearray()
        self._has_repeat = False
        self.objective_name: bytes | None = None
        self.positions: dict[bytes, int] = {}
        self.sides = RowValues("RHS", self.positions)
        self.ranges = RowValues("RANGES", self.positions)

    def declare(self, fields: list[bytes]) -> None:
        kind = fields[0].upper()
        if len(fields) != 2:
            # Gurobi gives each of several objectives a priority, a weight and two tolerances.
            if kind == b"N" and len(fields) == 6 and all(map(is_number, fields[2:])):
                raise MpsError(MULTI_OBJECTIVE)
            raise MpsError(f"cannot read {quoted(b' '.join(fields))} in ROWS")
        if (name := fields[1]) in self.positions:
            raise MpsError(f"the row {quoted(name)} is declared twice")
        if kind == b"N":
            self.objective_name = self.objective_name or name
            self.positions[name] = OBJECTIVE if name == self.objective_name else IGNORED
        elif kind in (b"E", b"L", b"G"):
            self.positions[name] = len(self._kinds)
            self._kinds += kind
            self._draft.row_names.append(name.decode())
        else:
            raise MpsError(f"a row's type is N, E, L or G, not {quoted(kind)}")

    def declare_plain(self, data: bytes, offset: int) -> int:
        """Take the commonest lines in bulk, and return where any other starts."""
        while not self._has_repeat and (lines := _PLAIN_ROWS.match(data, offset)):
            words = lines[0].split()
            names = dict(zip(words[1::2], count(len(self._kinds))))
            if 2 * len(names) < len(words) or not self.positions.keys().isdisjoint(names):
                self._has_repeat = True
                break
            self.positions.update(names)
            self._kinds += b"".join(words[::2])
            self._draft.row_names += b" ".join(names).decode().split(" ")
            offset = lines.end()
        return offset

    def require_objective(self) -> None:
        name = self.objective_name
        if name is not None and self.positions.get(name) != OBJECTIVE:
            raise MpsError(f"OBJNAME gives {quoted(name)}, which is no N row above this line")

    def close(self) -> None:
        draft = self._draft
        sides, ranges = self.sides.close(draft), self.ranges.close(draft)
        draft.constant = 0.0 - sides.pop(OBJECTIVE, 0.0)
        ranges.pop(OBJECTIVE, None)
        sets = self.sides.sets.name, self.ranges.sets.name
        draft.stated_rows = StatedRows(self.positions, bytes(self._kinds), sides, ranges, *sets)
        kinds = np.frombuffer(self._kinds, "S1")
        side, span = np.zeros(kinds.size), np.where(kinds == b"E", 0.0, np.inf)
        side[list(sides)], span[list(ranges)] = list(sides.values()), list(ranges.values())
        span = np.where(kinds == b"E", span, np.where(kinds == b"G", 1, -1) * np.abs(span))
        far = np.add(side, span, out=span.copy(), where=np.isfinite(span))
        draft.row_lower, draft.row_upper = np.minimum(side, far), np.maximum(side, far)


class RowValues:
    """The RHS section or the RANGES section."""

    def __init__(self, section: str, positions: dict[bytes, int]) -> None:
        self._section, self._positions = section, positions
        self._values: dict[int, float] = {}
        self.sets = NamedSets[tuple[bytes, int, float]](
            section, self._store, lambda entry: entry[1] in self._values
        )

    def line(self, fields: list[bytes], offset: int) -> None:
        # An odd count means that the set's name comes first.
        named = len(fields) % 2
        for at in range(named, len(fields), 2):
            if (row := self._positions.get(fields[at])) is None:
                raise undeclared_row(fields[at])
            value = number(fields[at + 1], finite=row == OBJECTIVE)
            self.sets.add(fields[0] if named else b"", (fields[at], row, value), offset)

    def close(self, draft: ModelDraft) -> dict[int, float]:
        self.sets.close(draft.remarks)
        return self._values

    def _store(self, entry: tuple[bytes, int, float], _offset: int) -> None:
        name, row, value = entry
        if row != IGNORED and self._values.setdefault(row, value) != value:
            raise MpsError(f"the row {quoted(name)} has two values in {self._section}")
