"""For any model: a MIP on the variables that the relaxation leaves in doubt."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagrelax import FloatArray, Heuristic, Problem, Run, flatten, option
from lagrelax_plugins.search.fixing import fix_at_root
from lagrelax_plugins.search.problem_kinds import is_split_model
from lagrelax_plugins.search.reduction import Reduction
from lagrelax_plugins.search.submodel import QUICK_SEARCH, turns_of
from lagrelax_plugins.solvers.highs_search import HighsSearch

_FRACTIONAL = 0.02
_SHARE_OF_TIME = 0.15
_ITERATIONS = 300


@dataclass(frozen=True)
class RestrictedMip(Heuristic):
    """Fixes what reduced costs and the fractional point agree on, and solves the rest."""

    name = "restricted-mip"
    tentative = True

    nodes: int = option(200, "the most nodes for one restricted problem", at_least=1)
    rounds: int = option(6, "the most restricted problems, each larger than the last", at_least=0)

    def fits(self, problem: Problem) -> bool:
        # Blocks with rows of their own have heuristics that know them.
        return problem.is_explicit and bool(problem.integer.any()) and not is_split_model(problem)

    def search(self, run: Run) -> Iterator[FloatArray | None]:
        guide = run
        if run.problem.blocks:
            # Inside a block, a reduced cost says nothing about its variable alone.
            guide = run.delegate(
                "penalty",
                problem=flatten(run.problem),
                max_iterations=_ITERATIONS,
                time_limit=_SHARE_OF_TIME * run.time_left,
            )
        problem, best = guide.problem, guide.best
        if best is None or guide.point is None:
            return
        x, slopes = guide.point.x, best.reduced_costs
        count = max(50, int((np.abs(x - np.rint(x)) > _FRACTIONAL).sum()))
        for _ in range(self.rounds):
            lower, upper, _ = fix_at_root(guide, run.cutoff)
            if (lower > upper).any():
                return
            settled = np.clip(np.rint(x), lower, upper)
            doubtful = ~problem.integer | (np.abs(x - settled) > _FRACTIONAL)
            if run.incumbent is not None:
                doubtful |= run.incumbent.x != settled
            others = np.flatnonzero(~doubtful & (lower < upper))
            doubtful[others[np.argsort(np.abs(slopes[others]), kind="stable")[:count]]] = True
            bounds = np.where(doubtful, lower, settled), np.where(doubtful, upper, settled)
            rest = Reduction.none(problem).within(*bounds)
            options: dict[str, Any] = QUICK_SEARCH | {"mip_max_nodes": self.nodes}
            search = HighsSearch(rest.problem, run.time_left, cutoff=run.cutoff, **options)
            with closing(search):
                for found in turns_of(run, search, _SHARE_OF_TIME * run.time_left):
                    yield None if found is None else rest.expand(found)
            is_finished = search.ending in ("optimal", "infeasible")
            if count >= others.size or (not is_finished and run.incumbent is not None):
                return
            count *= 2
