"""Objects that their constructor fills, and that never change afterwards."""

from functools import cached_property
from typing import Self


class Immutable:
    """A constructor assigns as usual, and ends with `_finish`."""

    _is_finished = False

    def __setattr__(self, name: str, value: object) -> None:
        if self._is_finished:
            raise AttributeError(f"a {type(self).__name__} is immutable")
        object.__setattr__(self, name, value)

    def _finish(self) -> None:
        self._is_finished = True

    def _variant(self, **fields: object) -> Self:
        """A new object with these fields, which are not validated, and otherwise with ours."""
        variant = object.__new__(type(self))
        for name, value in (vars(self) | fields).items():
            object.__setattr__(variant, name, value)
        return variant

    def _forget(self) -> None:
        """Drop what was computed from the fields."""
        for name in list(vars(self)):
            if isinstance(getattr(type(self), name, None), cached_property):
                del vars(self)[name]
