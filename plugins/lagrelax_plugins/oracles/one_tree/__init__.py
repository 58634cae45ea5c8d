"""Held and Karp's 1-tree oracle for the travelling salesman problem."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lagrelax import Answer, Block, Column, FloatArray, InputError, OracleFactory, Problem, option
from lagrelax_kernels.one_tree import OneTrees
from lagrelax_kernels.whole_lengths import has_whole_lengths
from lagrelax_plugins.families.tsp import TravellingSalesman
from lagrelax_plugins.oracles.one_tree.edges import Edges, named_edges, weighted_sum

_EPSILON = float(np.finfo(np.float64).eps)
# Proofs also keep the candidates in step with multipliers that set no record.
_MOST_CALLS_WITHOUT_PROOF = 20
# Beyond this a sum of weights could overflow.
_LARGEST_MULTIPLIER = 1e300


@dataclass(frozen=True)
class OneTree(OracleFactory):
    """A minimum spanning tree of all cities but the first, and the first's two best edges."""

    name = "one-tree"

    neighbours: int = option(5, "the nearest cities that start as candidates", at_least=1)

    def build(self, problem: Problem, block: Block) -> "OneTreeOracle":
        cities = problem.structure
        if not (isinstance(cities, TravellingSalesman) and block.implicit):
            raise InputError(
                "the one-tree oracle needs a problem from travelling_salesman or a tsp file"
            )
        if problem.sense != "min" or problem.matrix.shape[0] != cities.size:
            raise InputError("the one-tree oracle needs a minimisation with a row for each city")
        return OneTreeOracle(cities, self.neighbours)


class OneTreeOracle:
    """Answers from the candidate edges, without a bound, unless the bound could be a record.

    The candidates can only overstate the minimum, so no skipped proof would have given one.
    """

    trusted = is_cheap = True

    def __init__(self, cities: TravellingSalesman, neighbours: int) -> None:
        self.objective_step = 1.0 if has_whole_lengths(cities.distances) else 0.0
        self._cities = cities
        self._trees = OneTrees(cities.distances, neighbours)
        self._ones = np.ones(cities.size)
        self._record = -math.inf
        self._calls_to_proof = 0

    def __call__(self, multipliers: FloatArray) -> Answer:
        multipliers = np.ascontiguousarray(multipliers, dtype=np.float64)
        if np.abs(multipliers).max() > _LARGEST_MULTIPLIER:
            return Answer(self(np.zeros_like(multipliers)).points, bound=-math.inf)
        if self._calls_to_proof:
            self._calls_to_proof -= 1
            column = self._minimum(multipliers, exact=False)
            if column is not None and _lagrangian(column, multipliers) <= self._record:
                return Answer([column], bound=-math.inf)
        column = self._minimum(multipliers, exact=True)
        assert column is not None, "the complete graph is connected"
        self._record = max(self._record, _lagrangian(column, multipliers))
        self._calls_to_proof = _MOST_CALLS_WITHOUT_PROOF
        return Answer([column], bound=self._bound(column.payload, multipliers))

    def combine(self, payloads: Sequence[Edges], weights: Sequence[float]) -> Edges:
        return weighted_sum(payloads, weights, self._cities.size)

    def variables(self, payload: Edges) -> dict[str, float]:
        return payload.by_name()

    def column(self, variables: Mapping[str, float]) -> Column:
        edges = named_edges(variables, self._cities.size)
        cost = float(self._cities.between(edges.tails, edges.heads) @ edges.values)
        return Column(cost, edges.degrees(self._cities.size), payload=edges)

    def contains(self, variables: Mapping[str, float]) -> bool:
        """Whether these are the 0/1 values of a 1-tree. With all degrees 2, that is a tour."""
        try:
            edges = named_edges(variables, self._cities.size)
        except InputError:
            return False
        return edges.is_one_tree(self._cities.size)

    def _minimum(self, multipliers: FloatArray, *, exact: bool) -> Column | None:
        size = self._cities.size
        tails, heads = np.empty((2, size), dtype=np.int32)
        lengths = np.empty(size)
        if not self._trees.minimise(multipliers, exact, tails, heads, lengths):
            return None
        tree = Edges(tails, heads, self._ones)
        return Column(float(lengths.sum()), tree.degrees(size), payload=tree)

    def _bound(self, tree: Edges, multipliers: FloatArray) -> float:
        """The tree is minimal for the rounded weights w, and so for w − ε|w|, which rises with w.

        A true weight is at most ε·max|y| below that. The sum adds less than n·ε·Σ|w|.
        """
        prices = multipliers[tree.tails] + multipliers[tree.heads]
        weights = self._cities.between(tree.tails, tree.heads) - prices
        terms = float(np.abs(weights).sum() + np.abs(multipliers).max())
        return float(weights.sum()) - (weights.size + 2) * _EPSILON * terms


def _lagrangian(column: Column, multipliers: FloatArray) -> float:
    return column.cost + float(multipliers @ np.subtract(2.0, column.activity))
