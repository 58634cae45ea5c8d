"""Hitting-set files of the PACE challenge: set covering at unit costs, one row on each line."""

import io
import re

from lagrelax import Matrix, Source
from lagrelax_plugins.formats.remarks import quoted

HEADER = re.compile(rb"(?:\s|c[^\n]*)*+p[ \t]+hs\b([^\n]*)")

# A vertex that is in no set takes memory but no room in the file.
_MOST_UNUSED_VERTICES = 1_000_000


def read_sets(source: Source, header: re.Match[bytes]) -> Matrix:
    """A row for each set and a column for each vertex."""
    first_line = source.line_at(header.start(1))
    counts = header[1].split()
    if len(counts) != 2 or not all(map(_is_count, counts)):
        raise source.error("expected 'p hs', then the counts of vertices and sets", line=first_line)
    vertices, sets = map(int, counts)
    if vertices > len(source.data) + _MOST_UNUSED_VERTICES:
        cause = f"the header claims {vertices:,} vertices, far more than the file mentions"
        raise source.error(cause, line=first_line)
    rows: list[int] = []
    columns: list[int] = []
    found = 0
    for number, line in enumerate(io.BytesIO(source.data[header.end() :]), start=first_line):
        if not (words := line.split()) or words[0].startswith(b"c"):
            continue
        for word in words:
            if not (_is_count(word) and 1 <= int(word) <= vertices):
                cause = f"a vertex must be a whole number from 1 to {vertices}, not {quoted(word)}"
                raise source.error(cause, line=number)
        members = {int(word) - 1 for word in words}
        rows += [found] * len(members)
        columns += members
        found += 1
    if found != sets:
        cause = f"the header claims {sets:,} sets, but the file holds {found:,}"
        raise source.error(cause, line=first_line)
    return Matrix.from_entries((sets, vertices), rows, columns)


def _is_count(word: bytes) -> bool:
    return word.isdigit() and len(word) < 19
