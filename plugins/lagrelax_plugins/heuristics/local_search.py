"""A first solution of any integer program, and better ones, with no LP and no prices."""

from collections.abc import Iterator

import numpy as np

from lagrelax import FloatArray, Heuristic, Problem, Run
from lagrelax_plugins.search.without_lp import PlainModel, is_needed, is_whole_mip

# A walk ends after this many turns without a gain, and each later one after half as many more.
_PATIENCE, _LENGTHENING = 8, 1.5
# With a solution at hand, the search ends after this many walks in a row that gained nothing.
_MOST_IDLE_WALKS = 3


class LocalSearch(Heuristic):
    """Moves one variable at a time so that a broken row just holds, with weights on the rows."""

    name = "local-search"
    tentative = True
    needs_prices = False

    def fits(self, problem: Problem) -> bool:
        return is_whole_mip(problem)

    def search(self, run: Run) -> Iterator[FloatArray | None]:
        if not is_needed(run):
            return
        model, patience, idle_walks = run.shared(PlainModel), float(_PATIENCE), 0
        while idle_walks < _MOST_IDLE_WALKS and is_needed(run):
            known, idle = run.incumbent or run.point, 0
            start = np.zeros(model.lower.size) if known is None else known.x
            moves = model.moves_from(start, run.cutoff)
            idle_walks = idle_walks + bool(run.incumbent)
            while idle < patience:
                x, before = moves.advance(model.turn_work), run.upper_bound
                yield from [None] if x is None else model.polished(x)
                idle, idle_walks = (idle + 1, idle_walks) if x is None else (0, 0)
                if x is not None and not run.upper_bound < before:
                    # Another search is ahead, or the polished point is.
                    idle_walks += 1
                    break
            patience *= _LENGTHENING
