"""What the user asked of a run."""

import math
from dataclasses import dataclass

from lagrelax.components.options import Validated, option


@dataclass(frozen=True)
class Settings(Validated):
    gap: float = option(1e-4, "relative gap to stop at", at_least=0, below=1)
    feasibility: float = option(1e-4, "relative violation to stop at", at_least=0, below=math.inf)
    time_limit: float | None = option(None, "seconds", at_least=0)
    max_iterations: int | None = option(None, "iterations", at_least=0)
    threads: int = option(1, "threads", at_least=1, at_most=1024)
    seed: int = option(0, "seed of every random choice", at_least=0)
    absolute_gap: float = option(0.0, "absolute gap to stop at", at_least=0, below=math.inf)
    cutoff: float | None = option(None, "the objective that a solution must beat to matter")
    solutions: int = option(1, "how many solutions to keep", at_least=1, at_most=100_000)
    conflict_time: float = option(5.0, "seconds for finding a conflict", at_least=0)
