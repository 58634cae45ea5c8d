"""Where a problem came from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

ChosenBy: TypeAlias = Literal["request", "content", "name", "content and name"]


@dataclass(frozen=True)
class Origin:
    """How a file was read."""

    path: str
    format: str
    chosen_by: ChosenBy
    options: Mapping[str, object]
    seconds: float
    files: tuple[str, ...] = ()
    """The real path of every file that was read, as a format may have several."""
