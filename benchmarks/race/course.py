"""What one solver reached on one model, and when."""

import json
import math
import subprocess
from dataclasses import dataclass
from pathlib import Path

from benchmarks.race import entrant
from lagrelax import Problem

SOLVED = 1.01e-4
# A solver that overruns its limit by this many seconds has hung.
_GRACE = 30


@dataclass(frozen=True)
class Course:
    moments: list[entrant.Moment]
    failure: str | None = None

    @property
    def seconds(self) -> float:
        return self.moments[-1][0] if self.moments else math.inf

    def gap_at(self, seconds: float = math.inf) -> float:
        """It is 1 while a bound or a solution is lacking."""
        _, bound, objective = next(
            (each for each in reversed(self.moments) if each[0] <= seconds), (0, None, None)
        )
        if bound is None or objective is None:
            return 1.0
        return min(1.0, abs(objective - bound) / (max(abs(objective), abs(bound)) or 1.0))

    @property
    def is_solved(self) -> bool:
        return self.gap_at() <= SOLVED

    def with_whole_bounds(self, problem: Problem) -> "Course":
        """Not every solver rounds its bound where all objective values are whole numbers."""
        if problem.costs[~problem.integer].any() or (problem.costs % 1).any():
            return self
        if problem.constant % 1:
            return self
        sign = 1 if problem.sense == "min" else -1
        moments = [
            (seconds, bound and sign * math.ceil(sign * bound - 1e-6), objective)
            for seconds, bound, objective in self.moments
        ]
        return Course(list(moments), self.failure)

    def __str__(self) -> str:
        if self.failure or not self.moments or self.moments[-1][2] is None:
            return self.failure or "no solution"
        return f"{self.seconds:.1f} s" if self.is_solved else f"{100 * self.gap_at():.3g}%"


def run(python: str, name: str, model: Path, seconds: float, *, again: bool) -> Course:
    """The outcome is kept beside the model, and used unless the run is wanted `again`."""
    kept = model.with_name(f"{model.stem}.{name}.{seconds:g}s.race")
    if again or not kept.exists():
        command = [python, entrant.__file__, name, str(model), str(seconds), str(kept)]
        try:
            if subprocess.run(command, capture_output=True, timeout=seconds + _GRACE).returncode:
                kept.write_text('"crashed"')
        except subprocess.TimeoutExpired:
            kept.write_text('"hung"')
    outcome = json.loads(kept.read_text())
    return Course([], outcome) if isinstance(outcome, str) else Course(outcome)
