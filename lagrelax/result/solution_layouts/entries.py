"""What all layouts of a solution have in common."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from lagrelax.support.source import Source

NEITHER = "this is neither a lagrelax result nor a solution"
NAME_TITLES = ("name", "variable", "varname", "var", "column", "names", "variables")
VALUE_TITLES = (
    "value",
    "solution",
    "varvalue",
    "val",
    "x",
    "activity",
    "level",
    "primal",
    "values",
)
"""The usual headings of the two columns, the likeliest first."""

_FILLED_LINE = re.compile(rb"^[^\S\n]*+\S[^\n]*", re.MULTILINE)


class Entry(NamedTuple):
    line: int
    name: str
    word: str
    """The value as it is written."""


def filled_lines(source: Source) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number."""
    line, offset = 1, 0
    for match in _FILLED_LINE.finditer(source.data):
        line, offset = line + source.data.count(b"\n", offset, match.start()), match.start()
        if not (text := match[0].decode()).isspace():
            yield line, text


def number(word: str, delimiter: str | None = None) -> float | None:
    """A finite number, or None. Where semicolons part the cells, a comma is the decimal mark."""
    try:
        value = float(word.replace(",", ".") if delimiter == ";" else word)
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in word else None
