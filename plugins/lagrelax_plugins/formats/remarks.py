"""The choices that a reader made, held back until its reading of the file has succeeded."""

from collections import Counter

from lagrelax import Source


class Remarks:
    """One warning for each kind of choice, which shows its first case and counts the others."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[str, int | None]] = {}
        self._counts: Counter[str] = Counter()

    def add(self, template: str, *words: bytes, offset: int | None = None) -> None:
        """Each ``{}`` in `template` stands for one of `words`. `offset` locates the line."""
        if template not in self._first:
            self._first[template] = template.format(*map(quoted, words)), offset
        self._counts[template] += 1

    def warn(self, source: Source) -> None:
        for template, (text, offset) in self._first.items():
            others = self._counts[template] - 1
            source.warn(
                f"{text} (and {others:,} more of this kind)" if others else text,
                line=None if offset is None else source.line_at(offset),
            )


def quoted(word: bytes) -> str:
    return repr(word[:40].decode(errors="ignore"))
