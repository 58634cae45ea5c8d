"""The stochastic file, as independent factors."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Self

from lagrelax import Source
from lagrelax_plugins.formats.model_draft import quoted
from lagrelax_plugins.formats.mps.lines import IGNORED, OBJECTIVE, MpsError, is_number, number
from lagrelax_plugins.formats.smps.core import Core
from lagrelax_plugins.formats.smps.outcomes import (
    Factor,
    Outcome,
    Place,
    check_probabilities,
    inherit,
    is_staggered,
    trace,
)
from lagrelax_plugins.formats.smps.periods import Stages, ordinal
from lagrelax_plugins.formats.smps.records import Record, read_records

_SECTIONS = (b"SCENARIOS", b"INDEP", b"BLOCKS")
_REFUSED = {
    b"CHANCE": "chance constraints",
    b"ICC": "integrated chance constraints",
    b"SIMPLE": "simple recourse sections",
    b"ROBUST": "robust penalties",
    b"PLINQUAD": "linear-quadratic penalties",
    b"NODES": "scenario trees given by NODES",
    b"DISTRIB": "distributions given by DISTRIB",
}
_MODES = (b"REPLACE", b"ADD", b"MULTIPLY")
_BOUNDS = {b"UP": ("upper",), b"LO": ("lower",), b"FX": ("lower", "upper")}
_USUAL_SIDE_NAMES = (b"RHS", b"RHS1", b"RIGHT")


def read_factors(
    source: Source, core: Core, stages: Stages
) -> tuple[list[Factor], dict[Place, float]]:
    """The factors, and the first-stage values that all scenarios give in place of the core's."""
    keywords = (*_SECTIONS, *_REFUSED)
    reader = read_records(source, keywords, lambda each: _Reader(core, stages).read(each))
    check_probabilities(source, factors := list(reader.factors.values()))
    for key, factor in reader.factors.items():
        reader.settle_stages(factor)
        if key != "scenarios" and is_staggered(factor):
            cause = f"the outcomes of {factor.title} must all name the same period"
            raise source.error(cause, line=factor.line)
        inherit(source, factor)
        trace(factor, len(stages.names))
    return factors, reader.take_first_stage(source)


class _Reader:
    def __init__(self, core: Core, stages: Stages) -> None:
        self._core, self._stages = core, stages
        self.factors: dict[object, Factor] = {}
        self._owners: dict[Place, object] = {}
        self._scenarios: dict[bytes, int] = {}
        self._early_lines: dict[Place, int] = {}
        self._section, self._mode = b"", b"REPLACE"
        self._current: object = None

    def read(self, records: Iterator[Record]) -> Self:
        for fields, line, keyword in records:
            word, has_odds = fields[0].upper(), len(fields) > 2
            if keyword:
                self._begin(keyword, [each.upper() for each in fields[1:]])
            elif self._section == b"INDEP":
                self._independent(fields, line)
            elif self._section == b"SCENARIOS" and word == b"SC" and not self._is_entry(fields):
                self._scenario(fields, line)
            elif self._section == b"BLOCKS" and word == b"BL" and not self._is_entry(fields):
                self._block(fields, line)
            elif self._current is not None and has_odds:
                self._store(self._values(fields), line)
            else:
                expected = {b"SCENARIOS": "SC", b"BLOCKS": "BL"}.get(self._section)
                wanted = "a column, a row and a value" if self._current else expected
                raise MpsError(
                    f"cannot read {quoted(b' '.join(fields))}; expected "
                    f"{wanted or 'SCENARIOS, INDEP or BLOCKS'}"
                )
        if not self.factors:
            raise MpsError("the file holds no scenario")
        return self

    def settle_stages(self, factor: Factor) -> None:
        """What names no period is known when the first of its values is needed."""
        places = {place for each in factor.outcomes for place in each.values}
        first = max(1, min((self._stages.at(*place[1:]) for place in places), default=1))
        factor.outcomes[:] = [each._replace(stage=each.stage or first) for each in factor.outcomes]

    def _period(self, words: list[bytes]) -> int:
        """0 if none is named. With two stages there is no choice, so the name does not matter."""
        names = self._stages.names
        if len(names) == 2 or not words:
            return int(len(names) == 2)
        if (name := words[0].strip(b"'\"").upper()) not in names:
            raise MpsError(f"the time file has no period {quoted(words[0])}")
        return max(1, names.index(name))

    def take_first_stage(self, source: Source) -> dict[Place, float]:
        """Move the first stage's values out of the outcomes. Only its costs may differ in them."""
        fixed = {}
        for place, line in self._early_lines.items():
            kind, row, column = place
            outcomes, old = self.factors[self._owners[place]].outcomes, self._core.value_at(*place)
            if len(values := {each.values.get(place, old) for each in outcomes}) == 1:
                fixed[place] = values.pop()
                for each in outcomes:
                    each.values.pop(place, None)
            elif kind != "cost":
                subject = self._core.subject(row, column)
                cause = f"the {subject} is in the first stage, so all scenarios must agree on it"
                raise source.error(cause, line=line)
        return fixed

    def _begin(self, keyword: bytes, words: list[bytes]) -> None:
        if keyword in _REFUSED:
            raise MpsError(f"{_REFUSED[keyword]} are not supported")
        if unknown := [each for each in words if each not in (b"DISCRETE", *_MODES)]:
            raise MpsError(
                f"the distribution {unknown[0].decode()} is not supported; continuous "
                "distributions must be sampled first, and given as DISCRETE"
            )
        self._section, self._current = keyword, None
        self._mode = next((each for each in words if each in _MODES), b"REPLACE")

    def _is_entry(self, fields: list[bytes]) -> bool:
        """A column may be named SC or BL."""
        is_column = fields[0] in self._core.columns and len(fields) in (3, 5)
        return is_column and fields[1] in self._core.rows.positions and is_number(fields[2])

    def _scenario(self, fields: list[bytes], line: int) -> None:
        if len(fields) not in (4, 5):
            raise MpsError("SC needs a name, a parent, a probability and a period")
        name, parent = fields[1].strip(b"'\""), fields[2].strip(b"'\"")
        if name in self._scenarios:
            raise MpsError(f"the scenario {quoted(name)} is declared twice")
        if parent not in self._scenarios and parent.upper() != b"ROOT":
            raise MpsError(f"the parent {quoted(parent)} is neither ROOT nor an earlier scenario")
        if len(fields) == 4 and len(self._stages.names) > 2:
            raise MpsError("with more than two stages, SC needs the period in which it branches")
        origin = self._scenarios.get(parent), self._period(fields[4:])
        outcome = Outcome(name.decode(), _probability(fields[3]), {}, *origin)
        self._scenarios[name] = len(self._scenarios)
        self._open("scenarios", "the scenarios", line).append(outcome)

    def _block(self, fields: list[bytes], line: int) -> None:
        """A later outcome lists only how it differs from the first."""
        if len(fields) not in (3, 4):
            raise MpsError("BL needs a name, a period and a probability")
        outcomes = self._open(fields[1], f"the block {quoted(fields[1])}", line)
        origin = 0 if outcomes else None, self._period(fields[2:-1])
        outcomes.append(Outcome("", _probability(fields[-1]), {}, *origin))

    def _independent(self, fields: list[bytes], line: int) -> None:
        length = 4 if self._is_bound(fields) else 3
        if not length < len(fields) <= length + 2:
            raise MpsError(
                "a line of INDEP holds a column, a row, a value, a period, a probability"
            )
        values, title = self._values(fields[:length]), quoted(b" ".join(fields[: length - 1]))
        if values:
            outcome = Outcome(
                "", _probability(fields[-1]), {}, None, self._period(fields[length:-1])
            )
            self._open(tuple(values), title, line).append(outcome)
            self._store(values, line)

    def _open(self, key: object, title: str, line: int) -> list[Outcome]:
        self._current = key
        return self.factors.setdefault(key, Factor(title, line, [])).outcomes

    def _store(self, values: dict[Place, float], line: int) -> None:
        for place in values:
            if not self._stages.at(*place[1:]):
                self._early_lines.setdefault(place, line)
            if (owner := self._owners.setdefault(place, self._current)) != self._current:
                raise MpsError(f"this value is random already, by {self.factors[owner].title}")
        self.factors[self._current].outcomes[-1].values.update(values)

    def _is_bound(self, fields: list[bytes]) -> bool:
        is_long = len(fields) > 3 and not is_number(fields[2])
        return is_long and fields[0].upper() in _BOUNDS

    def _values(self, fields: list[bytes]) -> dict[Place, float]:
        if self._is_bound(fields) and len(fields) == 4:
            column = self._core.column(fields[2])
            places = [(kind, -1, column) for kind in _BOUNDS[fields[0].upper()]]
            return {place: self._value(place, fields[3]) for place in places}
        if len(fields) not in (3, 5):
            raise MpsError("a line holds a column, then one or two rows with values")
        pairs = zip(map(partial(self._place, fields[0]), fields[1::2]), fields[2::2], strict=True)
        return {place: self._value(place, word) for place, word in pairs if place is not None}

    def _place(self, name: bytes, row_name: bytes) -> Place | None:
        core = self._core
        if (row := core.row(row_name)) == IGNORED:
            return None
        if name not in core.columns:
            if name == core.rows.range_set and name != core.rows.side_set and row != OBJECTIVE:
                return "range", row, -1
            if name.upper() in (*_USUAL_SIDE_NAMES, core.rows.side_set.upper()):
                return "constant" if row == OBJECTIVE else "side", row, -1
        column, stages = core.column(name), self._stages
        if row != OBJECTIVE and stages.of_columns[column] > stages.of_rows[row]:
            raise MpsError(
                f"the row {quoted(row_name)} is in the {ordinal(stages.of_rows[row])} stage, so it "
                f"cannot hold the {ordinal(stages.of_columns[column])}-stage column {quoted(name)}"
            )
        return "cost" if row == OBJECTIVE else "entry", row, column

    def _value(self, place: Place, word: bytes) -> float:
        value = number(word, finite=place[0] not in ("lower", "upper"))
        if self._mode == b"REPLACE":
            return value
        old = self._core.value_at(*place)
        if math.isnan(new := old + value if self._mode == b"ADD" else old * value):
            raise MpsError(f"{self._mode.decode()} gives no number here, as the core has {old}")
        return new


def _probability(word: bytes) -> float:
    if not 0 <= (value := number(word)) <= 1:
        raise MpsError(f"a probability lies between 0 and 1, unlike {quoted(word)}")
    return value
