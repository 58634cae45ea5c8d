"""One moment of a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Progress:
    """The best so far at one moment. For an integer method, `objective` is the solution's."""

    iteration: int
    seconds: float
    bound: float | None
    objective: float | None
    gap: float | None
    violation: float | None
    solution: Mapping[str, float] | None = field(
        default=None, repr=False, compare=False, metadata={"unsaved": True}
    )
    """The best verified solution so far, as a callback gets it. A history leaves it out."""
