"""One moment of a run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """The best so far at one moment. For an integer method, `objective` is the solution's."""

    iteration: int
    seconds: float
    bound: float | None
    objective: float | None
    gap: float | None
    violation: float | None
