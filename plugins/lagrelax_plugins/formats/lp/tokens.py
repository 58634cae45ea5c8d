"""The tokens of a CPLEX LP file."""

import re
from collections import deque
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

# Where one keyword begins like another, the longer comes first.
SECTIONS = {
    "other": rb"gen(?:eral)?[ \t]*con(?:s|strs?|straints?)|g\.c\.|pwl(?:obj)?",
    "min": rb"min(?:imi[sz]e|imum)?",
    "max": rb"max(?:imi[sz]e|imum)?",
    "rows": rb"(?:subject[ \t]+to|such[ \t]+that)(?:[ \t]*:)?|s\.t\.?|st\.?",
    "more_rows": rb"lazy[ \t]+constraints(?:[ \t]+\d+(?=[ \t]*[\n\\]))?"
    rb"|(?:user|model)[ \t]+cuts|delayed[ \t]+rows",
    "bounds": rb"bounds?",
    "general": rb"gen(?:erals?)?|int(?:egers?)?",
    "binary": rb"bin(?:ary|aries)?",
    "semi": rb"semi(?:s|[- ]continuous|[- ]integers?)?|s\.[ci]\.|partial[ \t]+integers?|p\.i\.",
    "sos": rb"sos[12]?",
    "scenario": rb"scenario",
    "end": rb"end",
}
# A keyword starts its line. One that a colon or a comparison follows is a name.
_KEYWORD = rb"^[ \t]*+(?=[bdegilmpsu])(?:%b)(?=[\s\\]|\Z)(?![ \t]*[:<>=])" % b"|".join(
    b"(?P<%b>%b)" % (name.encode(), words) for name, words in SECTIONS.items()
)
_COMMENT = rb"\\\*(?s:.){0,4000}?\*\\|\\[^\n]*"
_NUMBER = rb"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_RELATION = rb"[<>]=?|=[<>=]?"
_PATTERNS = {
    "comment": _COMMENT,
    "label": rb"(?<!\S)[^\s:\\]++(?=[ \t]*+:)",
    "number": _NUMBER,
    "symbol": rb"->|[\[\]*^]",
    "sign": rb"[+-]",
    "relation": _RELATION,
    "colon": rb":",
    "stray": rb",",
    "name": rb"(?:[^\s\\:<>=+\-*^\[\]]++|\[[^\s\[\]]*\])+",
}
_SPACED_PATTERNS = _PATTERNS | {
    "number": rb"(?>%b)(?![^\s\\])" % _NUMBER,
    "symbol": rb"(?:->|[\[\]*^])(?!\S)",
    "relation": rb"(?>%b)(?=[\s\d.+-])" % _RELATION,
    "name": rb"[^\s:]+",
}


class Token(NamedTuple):
    kind: str
    text: bytes
    offset: int

    @property
    def ends_section(self) -> bool:
        return self.kind in SECTIONS or self.kind == "eof"


class Tokens:
    """A cursor. `current` is the next token to be taken.

    :param spaced: Whether only white space ends a name, so that ``2door`` and ``a-b`` are names.
    """

    def __init__(self, data: bytes, *, spaced: bool = False) -> None:
        self._data, self._rest = data, _scan(data, spaced)
        self._ahead: deque[Token] = deque()
        self.taken = self.current = next(self._rest)

    def take(self) -> Token:
        self.taken = self.current
        self.current = self._ahead.popleft() if self._ahead else next(self._rest)
        return self.taken

    def demote(self) -> None:
        """Make a name of each word of the current token, which looked like a keyword."""
        _, text, offset = self.current
        self.current, *others = (
            Token("name", word[0], offset + word.start()) for word in re.finditer(rb"\S+", text)
        )
        self._ahead.extendleft(reversed(others))

    def share_line(self, earlier: Token, later: Token) -> bool:
        return self._data.find(b"\n", earlier.offset, later.offset) < 0

    def indent(self, token: Token) -> int:
        """How much white space starts the token's line."""
        start = self._data[self._data.rfind(b"\n", 0, token.offset) + 1 : token.offset]
        return len(start) - len(start.lstrip())

    def leftover(self) -> Token | None:
        """The current token, if it is on the last one's line and is no label."""
        if self.current.ends_section or self.peek(1).kind == "colon":
            return None
        return self.current if self.share_line(self.taken, self.current) else None

    def peek(self, distance: int) -> Token:
        while len(self._ahead) < distance:
            self._ahead.append(next(self._rest))
        return self._ahead[distance - 1] if distance else self.current

    def past_signs(self, distance: int) -> int:
        """The distance of the first token from there on that is no sign. ``+-0`` has two."""
        while self.peek(distance).kind == "sign":
            distance += 1
        return distance


def split_word(word: bytes) -> list[Token]:
    """What CPLEX would make of a word."""
    matches = _pattern(False).finditer(b"+" + word)
    return [Token(match.lastgroup or "", match[0], match.start() - 1) for match in matches][1:]


@cache
def _pattern(spaced: bool) -> re.Pattern[bytes]:
    patterns = _SPACED_PATTERNS if spaced else _PATTERNS
    groups = b"|".join(b"(?P<%b>%b)" % (kind.encode(), text) for kind, text in patterns.items())
    # Taking the blanks along spares a failed search at each of them.
    return re.compile(rb"%b|[ \t]*+(?:%b)" % (_KEYWORD, groups), re.IGNORECASE | re.MULTILINE)


def _scan(data: bytes, spaced: bool) -> Iterator[Token]:
    for match in _pattern(spaced).finditer(data):
        if (kind := match.lastgroup or "") != "comment":
            yield Token(kind, match[kind], match.start(kind))
    end = Token("eof", b"", len(data.rstrip()))
    while True:
        yield end
