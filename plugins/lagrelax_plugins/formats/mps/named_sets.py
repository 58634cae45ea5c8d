"""RHS, RANGES and BOUNDS may each hold several named sets of values."""

from collections.abc import Callable
from typing import Generic, TypeVar

from lagrelax_plugins.formats.remarks import Remarks

_Entry = TypeVar("_Entry")


class NamedSets(Generic[_Entry]):
    """Applies the first set of one section as it comes, and decides on the others at the end.

    :param apply: Takes an entry and its offset in the file.
    :param repeats: Whether an entry speaks of something that has its value already.
    """

    def __init__(
        self,
        section: str,
        apply: Callable[[_Entry, int], None],
        repeats: Callable[[_Entry], bool],
    ) -> None:
        self._section, self._apply, self._repeats = section, apply, repeats
        self.first: bytes | None = None
        self._current = b""
        self._later: dict[bytes, list[tuple[_Entry, int]]] = {}

    @property
    def name(self) -> bytes:
        """Of the first set, also where it is empty."""
        return self._current if self.first is None else self.first

    @property
    def in_first(self) -> bool:
        return self._current == self.first

    def begin(self, name: bytes) -> None:
        """Take the name that a section's own line gives to the set."""
        self._current = name

    def add(self, name: bytes, entry: _Entry, offset: int) -> None:
        """A blank name continues the set before it."""
        self._current = name or self._current
        if self.first is None:
            self.first = self._current
        if self._current == self.first:
            self._apply(entry, offset)
        else:
            self._later.setdefault(self._current, []).append((entry, offset))

    def close(self, remarks: Remarks) -> None:
        """Sets that overlap are alternatives. Sets that do not are parts of one model."""
        alternatives = any(
            self._repeats(entry) for entries in self._later.values() for entry, _ in entries
        )
        for name, entries in self._later.items():
            if alternatives or any(self._repeats(entry) for entry, _ in entries):
                fate = "is ignored; the first set, {}, counts"
            else:
                fate = "repeats nothing of the first set, {}, so both count"
                for entry, offset in entries:
                    self._apply(entry, offset)
            remark = f"the {self._section} set {{}} {fate}"
            remarks.add(remark, name, self.first or b"", offset=entries[0][1])
