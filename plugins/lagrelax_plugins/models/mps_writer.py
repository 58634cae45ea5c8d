"""Writes MPS whose fields stand in the fixed columns where names allow it, and are free too."""

import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from lagrelax import InputError, Problem, flatten

_FIXED_WIDTH = 8


def write_mps(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a problem, with its blocks' rows, so that reading it back gives the same numbers.

    Spaces in names become underscores, unless every name has at most eight characters.
    """
    text = "\n".join(_lines(flatten(problem))) + "\n"
    try:
        Path(path).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: cannot write it: {error.strerror}") from None


def _lines(problem: Problem) -> Iterator[str]:
    given = [*problem.row_names, *problem.variable_names]
    fixed = all(len(name) <= _FIXED_WIDTH and name == name.strip() for name in given)
    *rows, objective = _distinct([*problem.row_names, "COST"], fixed)
    columns = _distinct(problem.variable_names, fixed)
    sides = list(map(_row, problem.row_lower.tolist(), problem.row_upper.tolist()))
    yield f"NAME          {'_'.join(problem.name.split())}".rstrip()
    if problem.sense == "max":
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", f" N  {objective}")
    yield from (f" {kind}  {name}" for name, (kind, _, _) in zip(rows, sides, strict=True))
    yield "COLUMNS"
    yield from _columns(problem, columns, rows, objective)
    yield "RHS"
    if problem.constant:
        yield _entry("", "RHS", objective, -problem.constant)
    yield from (
        _entry("", "RHS", n, side) for n, (_, side, _) in zip(rows, sides, strict=True) if side
    )
    yield "RANGES"
    yield from (
        _entry("", "RANGE", n, span) for n, (_, _, span) in zip(rows, sides, strict=True) if span
    )
    yield "BOUNDS"
    for column, name in enumerate(columns):
        lower, upper = float(problem.lower[column]), float(problem.upper[column])
        if lower != 0:
            yield (
                _entry("LO", "BOUND", name, lower) if lower > -math.inf else f" MI BOUND     {name}"
            )
        if upper < math.inf:
            yield _entry("UP", "BOUND", name, upper)
        elif problem.integer[column]:
            # An integer variable with no bounds at all would be read as 0/1.
            yield f" PL BOUND     {name}"
    yield "ENDATA"


def _columns(problem: Problem, names: list[str], rows: list[str], objective: str) -> Iterator[str]:
    matrix, in_marker = problem.matrix, False
    starts, indices, values = (
        each.tolist() for each in (matrix.starts, matrix.rows, matrix.entry_values())
    )
    for column, name in enumerate(names):
        if problem.integer[column] != in_marker:
            in_marker = not in_marker
            yield _marker(in_marker)
        if problem.costs[column] or starts[column] == starts[column + 1]:
            yield _entry("", name, objective, float(problem.costs[column]))
        for at in range(starts[column], starts[column + 1]):
            yield _entry("", name, rows[indices[at]], values[at])
    if in_marker:
        yield _marker(False)


def _row(lower: float, upper: float) -> tuple[str, float, float]:
    """The type, the right-hand side and the range."""
    if lower == upper:
        return "E", lower, 0.0
    if upper == math.inf:
        return "G", max(lower, -1e30), 0.0
    if lower == -math.inf:
        return "L", upper, 0.0
    span = upper - lower
    return ("G", lower, span) if lower + span == upper else ("L", upper, span)


def _entry(kind: str, first: str, second: str, value: float) -> str:
    return f" {kind:<2} {first:<8}  {second:<8}  {repr(value).removesuffix('.0')}"


def _marker(opens: bool) -> str:
    return f"    MARKER    'MARKER'                 '{'INTORG' if opens else 'INTEND'}'"


def _distinct(names: Iterable[str], keep_spaces: bool) -> list[str]:
    used: dict[str, None] = {}
    for given in names:
        name = given if keep_spaces else "_".join(given.split())
        while name in used or name in ("", "*"):
            name += "_"
        used[name] = None
    return list(used)
