"""The Held–Karp bound by packing cuts, as in section 3.1 of Rocha, Fernandes and Soares' report."""

import numpy as np

from lagrelax import Block, InputError, Oracle, OracleFactory, Problem, Reformulation
from lagrelax_plugins.families import TravellingSalesman
from lagrelax_plugins.oracles.min_cut.packing import CutPacking

# The proof holds several matrices over all pairs of cities.
_MOST_CITIES = 2000


class MinCut(OracleFactory):
    """Bounds a tour by packing cuts into the edges, with minimum cuts from OR-Tools max flows."""

    name = "min-cut"

    def build(self, problem: Problem, block: Block) -> Oracle:
        raise InputError("the oracle 'min-cut' bounds a whole tsp problem, not one block of many")

    def reformulate(self, problem: Problem) -> Reformulation:
        cities = problem.structure
        if not isinstance(cities, TravellingSalesman):
            raise InputError("the oracle 'min-cut' needs a tsp problem")
        if problem.sense != "min" or problem.constant or problem.costs.size:
            raise InputError("the oracle 'min-cut' needs the tour's length as the only objective")
        if cities.size > _MOST_CITIES:
            raise InputError(
                f"the oracle 'min-cut' takes at most {_MOST_CITIES} cities, not {cities.size}; "
                "use 'one-tree'"
            )
        tails, heads = np.triu_indices(cities.size, 1)
        lengths = np.zeros((cities.size, cities.size))
        lengths[tails, heads] = lengths[heads, tails] = cities.between(tails, heads)
        if not (np.isfinite(lengths) & (lengths >= 0)).all():
            raise InputError(
                "the oracle 'min-cut' needs a finite length, not negative, between every two "
                "cities; use 'one-tree'"
            )
        return CutPacking(lengths)
