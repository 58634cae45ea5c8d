"""What a search knows of one node: which solutions it holds, and its relaxed point."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from lagrelax.problem.problem import Problem
from lagrelax.support.arrays import FloatArray, IndexArray


class Total(NamedTuple):
    """A sum over the copies of a block that has a count or is implicit.

    It is the sum of one `variable`, or else the number of copies whose points meet all conditions
    in `where`. A variable is given by its position in the block. Those of an implicit block are its
    activities, so their positions are those of the rows.
    """

    block: int
    variable: int | None = None
    where: tuple[tuple[int, float, float], ...] = ()
    """Each condition is a variable with its least and its most value."""

    def at(self, points: FloatArray) -> FloatArray:
        """What each row of `points` adds to the sum."""
        if self.variable is not None:
            return points[:, self.variable]
        meets = np.ones(len(points))
        for variable, least, most in self.where:
            meets *= (least <= points[:, variable]) & (points[:, variable] <= most)
        return meets


class Domain(NamedTuple):
    """The solutions of a problem that keep these limits. Nothing in it is changed in place."""

    lower: FloatArray
    """In a block with a count, the bounds hold for each copy."""
    upper: FloatArray
    totals: Mapping[Total, tuple[float, float]] = MappingProxyType({})
    """The least and the most of some totals."""

    @classmethod
    def of(cls, problem: Problem) -> "Domain":
        """All solutions. The bounds of integer variables are rounded inwards, and may cross."""
        lower = np.where(problem.integer, np.ceil(problem.lower), problem.lower)
        return cls(lower, np.where(problem.integer, np.floor(problem.upper), problem.upper))

    def within(
        self,
        subject: Total | IndexArray | int,
        least: FloatArray | float = -math.inf,
        most: FloatArray | float = math.inf,
    ) -> "Domain":
        """The part in which a total, or each of some variables, also keeps these limits."""
        if isinstance(subject, Total):
            low, high = self.totals.get(subject, (-math.inf, math.inf))
            limits = max(low, float(least)), min(high, float(most))
            return self._replace(totals={**self.totals, subject: limits})
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[subject] = np.maximum(lower[subject], least)
        upper[subject] = np.minimum(upper[subject], most)
        return Domain(lower, upper, self.totals)


class Mixture(NamedTuple):
    """The points that the copies of a block take in a relaxed point."""

    weights: FloatArray
    """How many copies take each point."""
    points: FloatArray
    """One row for each point, with the block's variables as in a `Total`."""


class Node(NamedTuple):
    """What a branching rule is told."""

    domain: Domain
    x: FloatArray
    """The relaxed point. In a block with a count, it holds sums over the copies."""
    fractional: IndexArray
    """The integer variables that are fractional in `x`, and among those of the highest priority."""
    mixtures: Mapping[int, Mixture]
    """For the position of each block that has a count or is implicit."""
    depth: int

    def value(self, total: Total) -> float:
        """Of a total, at the relaxed point."""
        weights, points = self.mixtures[total.block]
        return float(weights @ total.at(points))
