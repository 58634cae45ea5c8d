"""Solutions as tables, from a spreadsheet, pandas or R."""

import csv
import itertools
import re
from collections.abc import Container, Iterator
from typing import TypeAlias

from lagrelax.result.solution_layouts.entries import (
    NAME_TITLES,
    VALUE_TITLES,
    Entry,
    filled_lines,
    number,
)
from lagrelax.result.solution_layouts.listings import is_listing, is_remark
from lagrelax.support.source import Source

FORMULA = re.compile(r"'*[=+\-@\t\r]")
"""A spreadsheet runs a cell that begins so. An apostrophe keeps it text."""

_Row: TypeAlias = tuple[int, list[str]]
# Short rows are filled up, so many of them under a wide header would exhaust the memory.
_MOST_COLUMNS = 100
_INDEX_TITLE = re.compile(r"|index|unnamed: \d+")
_EXCEL_HINT = re.compile(r'"?sep=(.)"?')


def delimiter_of(source: Source) -> str | None:
    """What parts the cells, or None if the file is no table."""
    first = next((text for _, text in filled_lines(source) if not is_remark(text.strip())), "")
    if is_listing(source) and not _counts_columns(first.split("\t")):
        return None
    return next((each for each in "\t;," if each in first), None)


def read_table(source: Source, delimiter: str, names: Container[str]) -> list[Entry]:
    """Each row holds a variable, or else a single row holds them all."""
    if not (rows := _rectangle(source, list(_rows(source, delimiter)), delimiter)):
        return []
    (first_line, first), titles = rows[0], list[str]()
    if _is_header(rows, delimiter, names):
        titles, rows = [each.lower() for each in first], rows[1:]
    if not rows:
        return []
    line, cells = rows[0]
    is_titled = not set(titles).isdisjoint(NAME_TITLES) or "value" in titles
    are_numbers = all(number(each, delimiter) is not None for each in cells)
    if len(rows) == 1 and titles and are_numbers and not is_titled:
        return [Entry(line, name, word) for name, word in zip(first, cells, strict=True) if name]
    if (columns := _columns(titles, [cells for _, cells in rows], delimiter)) is None:
        cause = (
            f"expected a name and a value, not {len(first)} cells; title two columns name and value"
        )
        raise source.error(cause, line=first_line)
    return [Entry(line, _unguarded(cells[columns[0]]), cells[columns[1]]) for line, cells in rows]


def _rows(source: Source, delimiter: str) -> Iterator[_Row]:
    for line, text in filled_lines(source):
        try:
            row = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise source.error(f"cannot read this row: {error}", line=line) from None
        cells = [each.strip() for each in row]
        is_comment = len(cells) == 1 and text.startswith("#")
        if any(cells) and not (is_comment or _EXCEL_HINT.fullmatch(text)):
            yield line, cells


def _rectangle(source: Source, rows: list[_Row], delimiter: str) -> list[_Row]:
    """Rows of one length, without the captions above a header and without empty columns."""
    start = next((at for at, (_, cells) in enumerate(rows) if any(cells[1:])), 0)
    if start and all(number(each, delimiter) is None for each in rows[start][1]):
        rows = rows[start:]
    width = max(2, len(rows[0][1])) if rows else 0
    for line, cells in rows:
        if any(cells[width:]):
            raise source.error(f"expected {width} cells, not {len(cells)}", line=line)
    used = sorted({at for _, cells in rows for at, cell in enumerate(cells) if cell})
    if len(used) > _MOST_COLUMNS and len(rows) > 2:
        raise source.error(f"a solution has no {len(used):,} columns", line=rows[0][0])
    used = used if len(used) > 1 else [0, 1]
    return [(line, [cells[at] if at < len(cells) else "" for at in used]) for line, cells in rows]


def _is_header(rows: list[_Row], delimiter: str, names: Container[str]) -> bool:
    """`names` are those of the variables, where they are known."""
    first = rows[0][1]
    if number(first[-1], delimiter) is None:
        is_titled = first[-1].lower() in VALUE_TITLES or first[-1] in names
        return is_titled or len(first) != 2 or first[0] not in names
    # Variables may be named by numbers too.
    are_numbered = first[0] == "0" and all(cells[0].isdecimal() for _, cells in rows)
    return _counts_columns(first) and not are_numbered


def _counts_columns(cells: list[str]) -> bool:
    """pandas titles the columns that have no name 0, 1 and so on."""
    counted = list(itertools.dropwhile(lambda e: e.lower() in ("", "index", *NAME_TITLES), cells))
    return len(cells) > 1 and counted == [str(at) for at in range(max(1, len(counted)))]


def _columns(titles: list[str], table: list[list[str]], delimiter: str) -> tuple[int, int] | None:
    """Where the names and the values stand, by their titles or else by their content."""
    places = range(len(table[0]))

    def titled(known: tuple[str, ...]) -> list[int]:
        return [titles.index(each) for each in known if each in titles][:1]

    def is_index(at: int) -> bool:
        if at < len(titles):
            return bool(_INDEX_TITLE.fullmatch(titles[at]))
        return at == 0 and all(cells[0].isdecimal() for cells in table)

    names, values = titled(NAME_TITLES), titled(VALUE_TITLES)
    if len(places) == 2:
        is_reversed = names == [1] and values == [0]
        return (1, 0) if is_reversed else (0, 1)
    others = [at for at in places if at not in values]
    names = names or [at for at in others if any(number(r[at], delimiter) is None for r in table)]
    values = values or [at for at in places if at not in names and not is_index(at)]
    return (names[0], values[0]) if len(names) == len(values) == 1 else None


def _unguarded(name: str) -> str:
    return name[1:] if name.startswith("'") and FORMULA.match(name) else name
