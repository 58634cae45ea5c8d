"""Rules for blocks that have copies or are implicit. They never tell two copies apart."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from lagrelax import BoolArray, BranchingRule, FloatArray, IndexArray, Node, Problem, Total
from lagrelax_plugins.branching.variables import in_copies

# A total this near to a whole number is one, as an LP solver leaves about a hundredth of that.
_WHOLE = 1e-6
# The tree compares only a few subjects, so a rule offers the most fractional ones.
_MOST_SUBJECTS = 16


def _distances(values: FloatArray) -> FloatArray:
    return np.asarray(np.abs(values - np.rint(values)))


def _most_fractional(values: FloatArray) -> IndexArray:
    order = np.argsort(-(distances := _distances(values)), kind="stable")[:_MOST_SUBJECTS]
    return order[distances[order] > _WHOLE]


class Totals(BranchingRule):
    """The number of copies in use, and then a variable's sum over the copies, such as a flow."""

    name = "totals"
    priority = -20
    takes_any_problem = True

    def start(self, problem: Problem) -> Callable[[Node], IndexArray | list[Total]]:
        is_sum = in_copies(problem)

        def subjects(node: Node) -> IndexArray | list[Total]:
            counts = [
                Total(at)
                for at, own in node.mixtures.items()
                if _distances(own.weights.sum()) > _WHOLE
            ]
            if counts or (sums := node.fractional[is_sum[node.fractional]]).size:
                return counts or sums
            implicit = [
                (at, own) for at, own in node.mixtures.items() if problem.blocks[at].implicit
            ]
            return [
                Total(at, int(row))
                for at, own in implicit
                for row in _most_fractional(own.weights @ own.points)
            ]

        return subjects


class Pairs(BranchingRule):
    """The number of copies that have both of two variables, as Ryan and Foster propose.

    Where all those are whole, it adds conditions one by one, after Vanderbeck. So it finds a
    subject whenever the points of a block are mixed.
    """

    name = "pairs"
    priority = -30
    takes_any_problem = True

    def start(self, problem: Problem) -> Callable[[Node], Iterator[Total]]:
        def subjects(node: Node) -> Iterator[Total]:
            for at, (weights, points) in node.mixtures.items():
                block = problem.blocks[at]
                # Only a variable in which the points differ can tell them apart.
                is_useful = (points != points[:1]).any(axis=0) & (
                    block.implicit or problem.integer[block.variables]
                )
                variables, is_mixed = np.flatnonzero(is_useful), _distances(weights) > _WHOLE
                if is_mixed.any() and variables.size:
                    own = np.rint(points[:, variables])
                    for where in [*_pairs(weights, own)] or _conditions(weights, own, is_mixed):
                        yield Total(at, where=tuple((int(variables[j]), a, b) for j, a, b in where))

        return subjects


_Where = list[tuple[int, float, float]]


def _pairs(weights: FloatArray, points: FloatArray) -> Iterator[_Where]:
    has = 1.0 * (points >= 1)
    together = np.triu(has.T @ (weights[:, None] * has))
    # A half is the best split, and variables that are in few others' company decide the most.
    alone = 1 / np.maximum((together + together.T > _WHOLE).sum(axis=0), 1)
    merits = np.where(
        _distances(together) > _WHOLE, _distances(together) * np.sqrt(alone + alone[:, None]), 0
    )
    for place in np.argsort(-merits, axis=None)[: min(_MOST_SUBJECTS, np.count_nonzero(merits))]:
        yield [(each, 1.0, math.inf) for each in sorted(set(divmod(int(place), alone.size)))]


def _conditions(weights: FloatArray, points: FloatArray, is_mixed: BoolArray) -> Iterator[_Where]:
    """Halves the mixed points by one variable after another, until a half is fractional."""
    where: _Where = []
    while (points[is_mixed] != points[is_mixed][:1]).any():
        levels = (points[is_mixed].min(axis=0) + points[is_mixed].max(axis=0) + 1) // 2
        is_high = points >= levels
        for at in (found := _most_fractional(weights @ is_high)):
            yield [*where, (int(at), float(levels[at]), math.inf)]
        if found.size:
            return
        at = int((~is_high[is_mixed]).any(axis=0).argmax())
        where.append((at, float(levels[at]), math.inf))
        weights = weights[is_high[:, at]]
        points = points[is_high[:, at]]
        is_mixed = is_mixed[is_high[:, at]]
