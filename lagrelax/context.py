"""What a run shares with the runs inside it."""

import time

from lagrelax.assembly import assemble
from lagrelax.lagrangian import Lagrangian
from lagrelax.options import OptionValues
from lagrelax.problem import OracleChoice, Problem
from lagrelax.registry import Registry


class Context:
    def __init__(self, registry: Registry, options: OptionValues, threads: int) -> None:
        self._started = time.perf_counter()
        self.registry = registry
        self.options = options
        self.threads = threads
        self.interrupted = False

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def lagrangian(self, problem: Problem, oracle: OracleChoice = None) -> Lagrangian:
        pricer = self.registry.pricer(problem.matrix, self.threads)
        return assemble(problem, self.registry, self.options, oracle, pricer)
