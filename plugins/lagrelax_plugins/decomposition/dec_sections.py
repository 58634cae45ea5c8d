"""What a .dec file states, section by section."""

import io
import re
from collections.abc import Iterator

import numpy as np

from lagrelax import Problem, Source

MASTER, LINKING, OPEN = -1, -2, -3
"""In place of a block's number. What the file does not list is open."""

KEYWORD = re.compile(
    r"(?P<count>PRESOLVED|NBLOCKS|CONSDEFAULTMASTER|INCOMPLETE)"
    r"|(?P<row>BLOCK|(?:BLOCK|MASTER)CONSS?)|(?P<variable>(?:BLOCK|MASTER|LINKING|STATIC)VARS?)"
)
_MOST_DIGITS = 9


class Sections:
    """The block of each row and of each variable, as far as the file lists them."""

    def __init__(self, source: Source, problem: Problem) -> None:
        self._source, self._problem, self._words = source, problem, _words(source)
        self.rows = np.full(len(problem.row_names), OPEN)
        self.variables = np.full(problem.costs.size, OPEN)
        self.counts: dict[str, int] = {}
        self._headers: set[int] = set()
        self._kind: str | None = None
        self._owner = OPEN
        line = 1
        for word, line in self._words:
            self._take(word, line)
        self._require_all_blocks(line)

    @property
    def is_incomplete(self) -> bool:
        """Whether the rows that are not listed may yet form blocks."""
        return bool(self.counts.get("INCOMPLETE") or not self.counts.get("CONSDEFAULTMASTER", 1))

    def _take(self, word: str, line: int) -> None:
        at = self._position(word)
        if (at is None or word.isupper()) and (keyword := KEYWORD.fullmatch(word.upper())):
            self._kind = keyword.lastgroup
            self._begin(keyword[0], line)
        elif self._kind is None:
            # As in GCG, all that stands before the first keyword is a comment.
            return
        elif self._kind == "count":
            cause = f"expected NBLOCKS, BLOCK or MASTERCONSS, not {word!r}"
            raise self._source.error(cause, line=line)
        elif at is None:
            hint = "; the file is for GCG's presolved model" * bool(self.counts.get("PRESOLVED"))
            raise self._source.error(f"the model has no {self._kind} {word!r}{hint}", line=line)
        elif self._kind == "variable":
            is_known = self.variables[at] not in (OPEN, self._owner)
            self.variables[at] = LINKING if is_known else self._owner
        elif self.rows[at] != OPEN:
            raise self._source.error(f"the row {word!r} is listed twice", line=line)
        else:
            self.rows[at] = self._owner

    def _position(self, word: str) -> int | None:
        if self._kind != "variable":
            return self._problem.row_names.find(word) if self._kind == "row" else None
        find = self._problem.variable_names.find
        # Presolving puts t_ before the name of each variable.
        is_renamed = self.counts.get("PRESOLVED") and find(word) is None
        return find(word.removeprefix("t_") if is_renamed else word)

    def _begin(self, keyword: str, line: int) -> None:
        if self._kind != "count" and not keyword.startswith("BLOCK"):
            self._owner = LINKING if keyword.startswith("LINKING") else MASTER
            return
        word, _ = next(self._words, ("", line))
        if not word.isdecimal() or len(word) > _MOST_DIGITS:
            raise self._source.error(f"{keyword} must be followed by a whole number", line=line)
        if self._kind == "count":
            self.counts[keyword] = int(word)
        else:
            self._owner = int(word)
            self._headers.add(self._owner)

    def _require_all_blocks(self, line: int) -> None:
        """A block may be empty or left out, unless the file seems to end before it."""
        if (stated := self.counts.get("NBLOCKS")) is None:
            raise self._source.error("NBLOCKS is missing; is this a .dec file?", line=line)
        filled = np.unique(self.rows[self.rows >= 0]).size
        cause = f"NBLOCKS is {stated}, and {filled} blocks have rows"
        if filled > stated:
            raise self._source.error(cause, line=line)
        ends_early = len(self._headers) < stated and self._owner not in (MASTER, LINKING)
        if ends_early and not self.is_incomplete and (self.rows == OPEN).any():
            raise self._source.error(f"{cause}; is the file truncated?", line=line)


def _words(source: Source) -> Iterator[tuple[str, int]]:
    for number, line in enumerate(io.BytesIO(source.data), start=1):
        for word in line.decode().partition("\\")[0].split():
            yield word, number
