"""A solution alone, as names with values: for other solvers, or as a table."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from lagrelax.errors import InputError
from lagrelax.result.solution_layouts.tables import FORMULA
from lagrelax.support.files import write_atomically
from lagrelax.support.source import Source

SUFFIXES = (".sol", ".csv")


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
        rows = (("'" * bool(FORMULA.match(name)) + name, _shown(x[name])) for name in x)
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


def _shown(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
