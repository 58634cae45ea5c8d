"""Solutions with one variable on each line, as MIPLIB, SCIP, Gurobi, HiGHS and CBC have them."""

import itertools
import re
from collections.abc import Iterable, Iterator

from lagrelax.problem.problem import Problem
from lagrelax.result.solution_layouts.entries import (
    NAME_TITLES,
    NEITHER,
    VALUE_TITLES,
    Entry,
    filled_lines,
    number,
)
from lagrelax.support.source import Source

_OBJECTIVE = re.compile(
    r"(?:=obj=|objective(?: value)?:?|#\s*objective value\s*=|(?P<cbc>.* - objective(?: value)?))"
    r"\s+(?P<value>\S+)",
    re.IGNORECASE,
)
_LINES_OF_HEAD = 8
# The last two end a pandas Series that was printed.
_REMARK = re.compile(
    r"#|solution status:|no solution available|log started|=infeas=|dtype: [a-z]|name: .*dtype: ",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"(?P<name>\S+)\s+(?P<word>\S+)(?:\s+\(obj:.*\))?")
# CBC marks a value that breaks its bounds with two stars, and ends the line with a price.
_NUMBERED = re.compile(
    r"(?:\*\*\s*)?(?P<index>\d{1,10})\s+(?P<name>\S+)\s+(?P<word>\S+)(?:\s+\S+)?"
)
_HIGHS_VALUES = re.compile(r"# Columns -?\d+(?: sparse)?")
_CBC_REPORT = re.compile(rb"\A\w+ ranging,name,|\bint intIndicesV\[|\A \w\w BOUND001 ")


def is_listing(source: Source) -> bool:
    """Whether white space parts the fields. Commas are common within names."""
    if _stated_objective(source) or _CBC_REPORT.search(source.data):
        return True
    first = next((text for _, text in filled_lines(source) if not is_remark(text.strip())), "")
    match = _PLAIN.fullmatch(first.strip()) or (
        "\t" not in first and _NUMBERED.fullmatch(first.strip())
    )
    if match and number(match["word"]) is not None:
        return not match["name"].endswith((",", ";"))
    return first.startswith("Model status")


def is_remark(text: str) -> bool:
    """A variable's name may begin with # too."""
    match = _PLAIN.fullmatch(text)
    is_entry = match and text[0] == "#" != match["name"] and number(match["word"]) is not None
    return bool(_REMARK.match(text)) and not is_entry


def read_listing(source: Source, problem: Problem | None) -> tuple[float | None, list[Entry]]:
    """The objective if the file states one, and the variables' lines."""
    if report := _CBC_REPORT.search(source.data):
        cause = "this report of CBC names no values; use printingOptions normal, all or csv"
        raise source.error(cause, line=source.line_at(report.start()))
    stated = _stated_objective(source)
    lines: Iterable[tuple[int, str]] = ((line, text.strip()) for line, text in filled_lines(source))
    if source.data.lstrip().startswith(b"Model status"):
        lines = _columns_of_highs(source, iter(lines))
    listed = list(_entries(source, (each for each in lines if not stated or each[1] != stated[0])))
    if not (listed or stated):
        raise source.error("the file holds no values")
    objective = number(stated["value"]) if stated else None
    if not (stated and stated["cbc"]):
        return objective, [entry for _, entry in listed]
    entries = [entry for _, entry in listed[_count_of_rows(listed, problem) :]]
    # python-mip omits the word "value", and leaves the objective at 0.
    if not objective and not stated["cbc"].lower().endswith("value"):
        return None, entries
    return objective and _in_own_sense(objective, entries, problem), entries


def _stated_objective(source: Source) -> re.Match[str] | None:
    head = itertools.islice(filled_lines(source), _LINES_OF_HEAD)
    return next(filter(None, (_OBJECTIVE.fullmatch(text.strip()) for _, text in head)), None)


def _columns_of_highs(
    source: Source, lines: Iterator[tuple[int, str]]
) -> Iterator[tuple[int, str]]:
    if not any(_HIGHS_VALUES.fullmatch(text) for _, text in lines):
        raise source.error("this file of HiGHS holds no solution")
    for line, text in itertools.takewhile(lambda each: not each[1].startswith("#"), lines):
        yield line, " ".join(text.split()[:2])


def _entries(source: Source, lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, Entry]]:
    """With the index that each line begins with, or −1."""
    for at, (line, text) in enumerate(each for each in lines if not is_remark(each[1])):
        if not (match := _PLAIN.fullmatch(text) or _NUMBERED.fullmatch(text)):
            raise source.error(f"{NEITHER}; expected a name and a value", line=line)
        name, word = match["name"], match["word"]
        if at or name.lower() not in NAME_TITLES or word.lower() not in VALUE_TITLES:
            yield int(match.groupdict().get("index", -1)), Entry(line, name, word)


def _count_of_rows(listed: list[tuple[int, Entry]], problem: Problem | None) -> int:
    """CBC may list all rows first. Their indices run from 0, and the columns' then begin anew."""
    count = next((at for at, (index, _) in enumerate(listed) if index != at), len(listed))
    if count < len(listed) and 0 <= listed[count][0] < count:
        return count
    if problem is None:
        return 0
    # Columns at 0 are left out, so the first index of the columns may follow the last of the rows.
    height = len(problem.row_names) + sum(block.matrix.shape[0] for block in problem.blocks)
    if height > count:
        return 0
    names = [entry.name for _, entry in listed[:height]]
    columns = [name for name in names if problem.variable_names.find(name) is not None]
    are_rows = all(problem.row_names.find(name) is not None for name in columns)
    return height if are_rows and len(columns) < height else 0


def _in_own_sense(objective: float, entries: list[Entry], problem: Problem | None) -> float:
    """Some versions of CBC minimise the negated costs, and state that objective."""
    if problem is None or problem.sense == "min":
        return objective
    x, _ = problem.variable_names.split({each.name: number(each.word) or 0.0 for each in entries})
    return -objective if objective * (problem.costs @ x + problem.constant) < 0 else objective
