"""The layout that TSPLIB's files share: keywords, and sections of numbers."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lagrelax import FloatArray, InputError, Source
from lagrelax_plugins.formats.number_stream import NumberStream

HEADERS = (
    *("NAME", "TYPE", "COMMENT", "DIMENSION", "CAPACITY", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE"),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "EDGE_DATA_FORMAT"),
)
# Whether each row lists what is left of the diagonal, and whether it lists the diagonal.
# By symmetry, the columns of one triangle are the rows of the other.
_TRIANGLES = {
    f"{side}{diagonal}_{order}": ((side == "LOWER") == (order == "ROW"), bool(diagonal))
    for side in ("UPPER", "LOWER")
    for diagonal in ("", "_DIAG")
    for order in ("ROW", "COL")
}
_KEYWORD = re.compile(rb"^[ \t]*+(?!(?:nan|inf|infinity)\b)([a-z]\w*+)[ \t]*+:?", re.I | re.M)
_FIRST_LINE = re.compile(rf"\s*+(?:{'|'.join(HEADERS)})\b".encode(), re.I)
_TELLTALE = re.compile(rb"^[ \t]*+(?:EDGE_WEIGHT_TYPE|DIMENSION)\b", re.I | re.M)
_ROUTING = re.compile(rb"^[ \t]*+TYPE[ \t]*+:?[ \t]*+\w*VRP", re.I | re.M)


def is_tsplib(source: Source) -> bool:
    return bool(_FIRST_LINE.match(source.data) and _TELLTALE.search(source.data, 0, 1 << 16))


def is_routing(source: Source) -> bool:
    return bool(_ROUTING.search(source.data, 0, 1 << 16))


class _Entry(NamedTuple):
    start: int
    text: bytes
    """From the keyword to the next one."""


class File:
    """A file cut at its keywords.

    :param objection: Says what is wrong with a keyword and its first word, or gives None.
    """

    def __init__(self, source: Source, objection: Callable[[str, str], str | None]) -> None:
        self._source = source
        self.entries: dict[str, _Entry] = {}
        match = _KEYWORD.search(source.data)
        if match is None or source.data[: match.start()].strip():
            raise source.error("expected a TSPLIB keyword, such as NAME or DIMENSION", line=1)
        while match and (key := match[1].decode().upper()) != "EOF":
            if key in self.entries and key != "COMMENT":
                raise source.error(f"{key} appears twice", line=source.line_at(match.start()))
            start, match = match.end(), _KEYWORD.search(source.data, match.end())
            self.entries[key] = _Entry(start, source.data[start : match.start() if match else None])
            if cause := objection(key, self.word(key)):
                raise self.error(key, cause)

    def word(self, key: str) -> str:
        """The first word after a keyword. Some files add a remark."""
        words = self._entry(key).text.split(maxsplit=1)
        return words[0][:40].decode(errors="replace").upper() if words else ""

    def choice(self, key: str, known: list[str]) -> str:
        if (word := self.word(key)) not in known:
            raise self.error(key, f"{key} {word!r} is not supported; expected {', '.join(known)}")
        return word

    def numbers(self, key: str, count: int, claim: str) -> NumberStream:
        """A section that holds at least `count` numbers."""
        start, text = self._entry(key)
        # Blank lines in place of what comes before keep the line numbers of errors right.
        padding = b"\n" * (self._source.line_at(start) - 1)
        stream = NumberStream(Source(self._source.path, padding + text))
        if stream.remaining < count:
            raise self.error(
                key,
                f"{claim} need {count:,} numbers, but {key} holds {stream.remaining:,}; "
                "the file is truncated or the header is wrong",
            )
        return stream

    def error(self, key: str, cause: str) -> InputError:
        return self._source.error(cause, line=self._source.line_at(self.entries[key].start))

    def warn(self, key: str, remark: str) -> None:
        self._source.warn(remark, line=self._source.line_at(self.entries[key].start))

    def _entry(self, key: str) -> _Entry:
        if key not in self.entries:
            last_line = self._source.line_at(len(self._source.data) - 1)
            raise self._source.error(f"the file ends without {key}", line=last_line)
        return self.entries[key]


def dimension(file: File, least: int, most: int) -> int:
    word = file.word("DIMENSION")
    if not (word.isdecimal() and least <= int(word) <= most):
        expected = f"a whole number from {least} to {most:,}"
        raise file.error("DIMENSION", f"DIMENSION is {word!r}, but must be {expected}")
    return int(word)


def by_city(file: File, key: str, size: int, count: int, what: str) -> FloatArray:
    """A section in which each city has its number and then `count` of `what`."""
    width, claim = count + 1, f"{size:,} cities with {count} {what}"
    stream = file.numbers(key, size * width, claim)
    table = stream.floats(size * width, f"number {{}} of {key}").reshape(size, width)
    stream.finish(f"the {claim}")
    cities = table[:, 0]
    lowest = 1 if (cities == size).any() else 0
    bad = (cities < lowest) | (cities > size) | (cities != np.rint(cities))
    if bad.any():
        expected = f"a whole number from 1 to {size}"
        raise stream.unexpected(int(bad.argmax()) * width, "a city's number", expected)
    order = np.argsort(cities, kind="stable")
    repeats = order[1:][np.diff(cities[order]) == 0]
    if repeats.size:
        first = int(repeats.min())
        raise stream.error(first * width, f"city {cities[first]:.0f} is listed twice")
    if lowest == 0 and "DEMAND_SECTION" not in file.entries:
        file.warn(key, "the cities are numbered from 0, but results count from 1")
    return table[order, 1:]


def listed_distances(file: File, size: int, *, symmetric: bool = True) -> FloatArray:
    layout = file.choice("EDGE_WEIGHT_FORMAT", ["FULL_MATRIX", *_TRIANGLES])
    full = layout == "FULL_MATRIX"
    lower, diagonal = (True, True) if full else _TRIANGLES[layout]
    count = size * size if full else size * (size - 1) // 2 + size * diagonal
    stream = file.numbers("EDGE_WEIGHT_SECTION", count, f"{size:,} cities in {layout}")
    table = np.zeros((size, size))
    for city in range(size):
        part = slice(city + diagonal) if lower else slice(city + 1 - diagonal, size)
        row = table[city] if full else table[city, part]
        row[:] = stream.floats(row.size, f"distance {{}} of city {city + 1}")
        if not full:
            table[part, city] = row
        elif symmetric and (differs := row[:city] != table[:city, city]).any():
            other = int(differs.argmax())
            raise stream.error(
                city * size + other,
                f"asymmetric distances are not supported: from city {city + 1} to {other + 1} "
                f"is {row[other]:.15g}, but back is {table[other, city]:.15g}",
            )
    stream.finish("the last distance")
    return table
