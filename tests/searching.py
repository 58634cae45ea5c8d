"""Runs one heuristic alone, limited by counts so that no result depends on the clock."""

import itertools
from typing import NamedTuple

import lagrelax


class Search(NamedTuple):
    result: lagrelax.Result
    turns: int
    candidates: int
    accepted: int

    @property
    def objective(self):
        return self.result.incumbent.objective


def search_with(name, problem, *, iterations=0, turns=1000, seed=0):
    """With no `iterations` on the relaxation, it has neither multipliers nor a point."""
    outcomes = []

    class Alone(lagrelax.Driver):
        name = "alone"
        integer = True
        rows = "given"
        patience = None

        def solve(self, run):
            if iterations:
                method = "penalty" if problem.costs.size else "volume"
                run.offer(run.delegate(method, max_iterations=iterations).point)
            (heuristic,) = (each for each in run.heuristics if each.name == name)
            for candidate in itertools.islice(heuristic.search(run), turns):
                outcomes.append(None if candidate is None else run.submit(candidate))

    result = lagrelax.solve(problem, Alone(), seed=seed)
    return Search(result, len(outcomes), len(outcomes) - outcomes.count(None), outcomes.count(True))
