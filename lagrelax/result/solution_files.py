"""A solution alone, as names with values: for other solvers, or as a table."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from lagrelax.errors import InputError
from lagrelax.support.files import write_atomically
from lagrelax.support.source import Source

SUFFIXES = (".sol", ".csv")

# A spreadsheet runs a cell that begins so. An apostrophe keeps it text.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NEITHER = "this is neither a lagrelax result nor a solution"
_OBJECTIVE = re.compile(
    r"(?:=obj=|objective(?: value)?:?|#\s*objective value\s*=|.* - objective value)\s+(\S+)", re.I
)
_REMARK = re.compile(r"#|solution status:|no solution available|log started|=infeas=", re.I)
_NUMBERED = re.compile(r"(?:\*\*\s*)?\d+\s+(\S+)\s+(\S+)\s+\S+")
_PLAIN = re.compile(r"(\S+)\s+(\S+)(?:\s+\(obj:.*\))?")
_HIGHS_VALUES = re.compile(
    r"^# Columns -?\d+(?: sparse)?\n(.*?)(?=^#|\Z)", re.MULTILINE | re.DOTALL
)


def require_solution_name(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: the name of a solution file ends with .sol or .csv")


def require_plain_names(path: Path, names: Iterable[str]) -> None:
    if spaced := next((name for name in names if name.split() != [name]), None):
        raise InputError(f"{path} cannot hold the name {spaced!r}, as it has a space; use .csv")


def write_solution(path: Path, objective: float, x: Mapping[str, float]) -> None:
    """A .sol file has the layout of MIPLIB, which both SCIP and HiGHS read."""
    require_solution_name(path)
    text = io.StringIO()
    if path.suffix.lower() == ".csv":
        rows = (("'" * bool(_FORMULA.match(name)) + name, _shown(x[name])) for name in x)
        csv.writer(text, lineterminator="\n").writerows([("name", "value"), *rows])
    else:
        require_plain_names(path, x)
        text.writelines(
            f"{name} {_shown(value)}\n" for name, value in (("=obj=", objective), *x.items())
        )
    # Without the mark, a spreadsheet would guess a code page.
    is_marked = path.suffix.lower() == ".csv" and not text.getvalue().isascii()
    write_atomically(path, text.getvalue().encode("utf-8-sig" if is_marked else "utf-8"))


def holds_json(source: Source) -> bool:
    return re.match(rb'\s*(\{\s*("|\}|$)|\[)', source.data) is not None


def read_solution(source: Source) -> tuple[float | None, dict[str, float]]:
    """The objective if the file states one, and the values."""
    text, values = source.data.decode(), dict[str, float]()
    lines = list(enumerate((line.strip() for line in text.split("\n")), start=1))
    stated = next((match for _, line in lines[:8] if (match := _OBJECTIVE.fullmatch(line))), None)
    if is_from_highs := text.lstrip().startswith("Model status"):
        if (part := _HIGHS_VALUES.search(text)) is None:
            raise source.error("this file of HiGHS holds no solution")
        lines = lines[text.count("\n", 0, part.start(1)) : text.count("\n", 0, part.end(1)) + 1]
    lines = [
        (number, line) for number, line in lines if line and not (stated and line == stated[0])
    ]
    if not (lines or stated):
        raise source.error("the file holds no values")
    if is_from_highs:
        lines = [(number, " ".join(line.split()[:2])) for number, line in lines]
    delimiter = None if stated else _delimiter_of(lines)
    for number, name, word in (
        _cells(source, lines, delimiter) if delimiter else _words(source, lines)
    ):
        if (value := _number(word, delimiter)) is None:
            raise source.error(f"the value of {name!r} is {word[:30]!r}, not a number", line=number)
        if values.setdefault(name, value) != value:
            raise source.error(f"{_NEITHER}; {name!r} has two values", line=number)
    if not (values or stated or delimiter):
        raise source.error("the file holds no values")
    return (_number(stated[1], None) if stated else None), values


def _delimiter_of(lines: list[tuple[int, str]]) -> str | None:
    """None for a file whose fields are parted by spaces. Commas are common within names."""
    first = next((line for _, line in lines if not _REMARK.match(line)), "")
    if (plain := _PLAIN.fullmatch(first)) and _number(plain[2], None) is not None:
        return "," if plain[1].endswith(",") else None
    return next((each for each in "\t;," if each in first), None)


def _words(source: Source, lines: list[tuple[int, str]]) -> Iterator[tuple[int, str, str]]:
    for number, line in lines:
        match = _PLAIN.fullmatch(line) or _NUMBERED.fullmatch(line)
        is_remark = _REMARK.match(line) and not (
            match and line[0] == "#" != match[1] and _number(match[2], None) is not None
        )
        if is_remark:
            continue
        if match is None:
            raise source.error(f"{_NEITHER}; expected a name and a value", line=number)
        yield number, match[1], match[2]


def _cells(
    source: Source, lines: list[tuple[int, str]], delimiter: str
) -> Iterator[tuple[int, str, str]]:
    for number, line in lines:
        try:
            cells = [
                each.strip()
                for each in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            ]
        except csv.Error as error:
            raise source.error(f"cannot read this row: {error}", line=number) from None
        while cells and not cells[-1]:
            cells.pop()
        if not cells or (number == lines[0][0] and _number(cells[-1], delimiter) is None):
            continue
        if len(cells) != 2:
            raise source.error(f"expected a name and a value, not {len(cells)} cells", line=number)
        is_guarded = cells[0].startswith("'") and _FORMULA.match(cells[0])
        yield number, cells[0][1:] if is_guarded else cells[0], cells[1]


def _number(word: str, delimiter: str | None) -> float | None:
    """Where semicolons part the cells, a comma is the decimal mark."""
    try:
        value = float(word.replace(",", ".") if delimiter == ";" else word)
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in word else None


def _shown(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
