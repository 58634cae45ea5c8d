"""What a run shares with the runs inside it."""

import time
from collections.abc import Sequence

from lagrelax.assembly import assemble
from lagrelax.components import Heuristic
from lagrelax.lagrangian import Lagrangian
from lagrelax.options import OptionValues
from lagrelax.problem import OracleChoice, Problem
from lagrelax.registry import Registry, those_that


class Context:
    def __init__(
        self,
        registry: Registry,
        options: OptionValues,
        threads: int,
        heuristics: Sequence[Heuristic] = (),
    ) -> None:
        self._given_heuristics = heuristics
        self._started = time.perf_counter()
        self.registry = registry
        self.options = options
        self.threads = threads
        self.interrupted = False

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def heuristics(self, problem: Problem) -> list[Heuristic]:
        choices = [*self._given_heuristics, *self.registry.classes(Heuristic)]
        created: list[Heuristic] = [
            self.registry.create(Heuristic, each, self.options) for each in choices
        ]
        fitting = those_that(created, lambda each: each.fits(problem))
        return sorted(fitting, key=lambda each: -each.priority)

    def lagrangian(self, problem: Problem, oracle: OracleChoice = None) -> Lagrangian:
        pricer = self.registry.pricer(problem.matrix, self.threads)
        return assemble(problem, self.registry, self.options, oracle, pricer)
