"""The tokens of a CPLEX LP file."""

import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

_SECTIONS = {
    "min": rb"min(?:imi[sz]e|imum)?",
    "max": rb"max(?:imi[sz]e|imum)?",
    "rows": rb"subject[ \t]+to|such[ \t]+that|s\.t\.?|st\.?|lazy[ \t]+constraints",
    "bounds": rb"bounds?",
    "general": rb"gen(?:erals?)?|int(?:egers?)?",
    "binary": rb"bin(?:ary|aries)?",
    "semi": rb"semi(?:s|-continuous)?",
    "sos": rb"sos[12]?",
    "other": rb"general[ \t]+constraints|user[ \t]+cuts|pwlobj",
    "end": rb"end",
}
# A keyword starts its line. One that a colon or a comparison follows is a name.
_KEYWORD = rb"^[ \t]*(?:%b)(?=[\s\\]|\Z)(?![ \t]*[:<>=])" % b"|".join(
    b"(?P<%b>%b)" % (name.encode(), words)
    for name, words in sorted(_SECTIONS.items(), key=lambda item: item[0] != "other")
)
_TOKEN = re.compile(
    _KEYWORD
    + rb"""|(?P<comment>\\\*(?s:.){0,4000}?\*\\|\\[^\n]*)
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)
    |(?P<symbol>->|[\[\]*^])
    |(?P<sign>[+-])
    |(?P<relation>[<>]=?|=[<>=]?)
    |(?P<colon>:)
    |(?P<stray>,)
    |(?P<name>(?:[^\s\\:<>=+\-*^\[\]]|\[[^\s\[\]]*\])+)""",
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)


class Token(NamedTuple):
    kind: str
    text: bytes
    offset: int

    @property
    def ends_section(self) -> bool:
        return self.kind in _SECTIONS or self.kind == "eof"


class Tokens:
    """A cursor. `current` is the next token to be taken."""

    def __init__(self, data: bytes) -> None:
        self._data, self._rest = data, _scan(data)
        self._ahead: deque[Token] = deque()
        self._taken = self.current = next(self._rest)

    def take(self) -> Token:
        self._taken = self.current
        self.current = self._ahead.popleft() if self._ahead else next(self._rest)
        return self._taken

    def share_line(self, earlier: Token, later: Token) -> bool:
        return self._data.find(b"\n", earlier.offset, later.offset) < 0

    def leftover(self) -> Token | None:
        """The current token, if it is on the last one's line and is no label."""
        if self.current.ends_section or self.peek(1).kind == "colon":
            return None
        return self.current if self.share_line(self._taken, self.current) else None

    def peek(self, distance: int) -> Token:
        while len(self._ahead) < distance:
            self._ahead.append(next(self._rest))
        return self._ahead[distance - 1]


def _scan(data: bytes) -> Iterator[Token]:
    previous = ""
    for match in _TOKEN.finditer(data):
        kind = match.lastgroup or ""
        if kind == "comment":
            continue
        text, offset = match[kind], match.start(kind)
        # A sum that wraps after a sign goes on with a variable, whatever its name.
        previous = "name" if previous == "sign" and kind in _SECTIONS else kind
        yield Token(previous, text, offset)
    while True:
        yield Token("eof", b"", len(data.rstrip()))
