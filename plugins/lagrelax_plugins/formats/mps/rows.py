"""The rows of an MPS file: their declarations, right-hand sides and ranges."""

import math

from lagrelax_plugins.formats.model_draft import MULTI_OBJECTIVE, ModelDraft, quoted
from lagrelax_plugins.formats.mps.lines import (
    IGNORED,
    OBJECTIVE,
    MpsError,
    is_number,
    number,
    undeclared_row,
)
from lagrelax_plugins.formats.mps.named_sets import NamedSets


class Rows:
    def __init__(self, draft: ModelDraft) -> None:
        self._draft = draft
        self._kinds: list[bytes] = []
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
            self._kinds.append(kind)
            self._draft.row_names.append(name.decode())
        else:
            raise MpsError(f"a row's type is N, E, L or G, not {quoted(kind)}")

    def require_objective(self) -> None:
        name = self.objective_name
        if name is not None and self.positions.get(name) != OBJECTIVE:
            raise MpsError(f"OBJNAME gives {quoted(name)}, which is no N row above this line")

    def close(self) -> None:
        draft = self._draft
        sides, ranges = self.sides.close(draft), self.ranges.close(draft)
        for row, kind in enumerate(self._kinds):
            side, span = sides.get(row, 0.0), ranges.get(row)
            if kind == b"E":
                lower, upper = sorted((side, side + (span or 0.0)))
            else:
                span = math.inf if span is None else abs(span)
                far = math.inf if span == math.inf else span + (side if kind == b"G" else -side)
                lower, upper = (side, far) if kind == b"G" else (-far, side)
            draft.row_lower.append(lower)
            draft.row_upper.append(upper)
        draft.constant = 0.0 - sides.get(OBJECTIVE, 0.0)


class RowValues:
    """The RHS section or the RANGES section."""

    def __init__(self, section: str, positions: dict[bytes, int]) -> None:
        self._section, self._positions = section, positions
        self._values: dict[int, float] = {}
        self._sets = NamedSets[tuple[bytes, int, float]](
            section, self._store, lambda entry: entry[1] in self._values
        )

    def line(self, fields: list[bytes], offset: int) -> None:
        # An odd count means that the set's name comes first.
        named = len(fields) % 2
        for at in range(named, len(fields), 2):
            if (row := self._positions.get(fields[at])) is None:
                raise undeclared_row(fields[at])
            value = number(fields[at + 1], finite=row == OBJECTIVE)
            self._sets.add(fields[0] if named else b"", (fields[at], row, value), offset)

    def close(self, draft: ModelDraft) -> dict[int, float]:
        self._sets.close(draft.remarks)
        return self._values

    def _store(self, entry: tuple[bytes, int, float], _offset: int) -> None:
        name, row, value = entry
        if row != IGNORED and self._values.setdefault(row, value) != value:
            raise MpsError(f"the row {quoted(name)} has two values in {self._section}")
