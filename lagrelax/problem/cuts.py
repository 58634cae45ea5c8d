"""Rows that arrive during a run: one as a separator gives it, and many as the core holds them."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lagrelax.errors import InputError
from lagrelax.problem.matrix import Matrix
from lagrelax.problem.names import Names
from lagrelax.problem.problem import Block, Problem, amended
from lagrelax.support.arrays import BoolArray, FloatArray, IndexArray, frozen


@dataclass(frozen=True, eq=False)
class Cut:
    """The row ``lower ≤ Σ coefficients · variables ≤ upper``.

    :param variables: Their positions, their names, a library's own objects, or a Boolean mask. A
        mapping of these also gives the coefficients. None stands for all variables.
    :param memory: Makes it a subset-row cut, in which each copy of a block adds the number of its
        pairs of `variables`. An odd one is forgotten at any variable that is not listed here.
    :param evidence: Plain data from which the separator's `confirms` can tell that the row holds.
    """

    variables: Any = None
    coefficients: ArrayLike = 1.0
    _: KW_ONLY
    lower: float = -math.inf
    upper: float = math.inf
    memory: Any = None
    evidence: Any = None


class Cuts(NamedTuple):
    terms: Matrix
    """A column for each cut."""
    lower: FloatArray
    upper: FloatArray
    separators: NDArray[Any]
    """The name of the one that gave each."""
    memories: NDArray[Any]
    """None for a linear row, and else the positions of variables."""
    evidence: NDArray[Any]
    numbers: IndexArray
    """Each keeps its own for as long as a pool knows it."""

    @classmethod
    def of(
        cls,
        terms: Matrix,
        sides: tuple[FloatArray, FloatArray],
        separators: Sequence[str] | str,
        memories: Sequence[Any] | None = None,
        evidence: Sequence[Any] | None = None,
    ) -> "Cuts":
        count = terms.shape[1]
        labels = [separators] * count if isinstance(separators, str) else separators
        objects = (
            np.full(count, None) if each is None else np.fromiter(each, object, count)
            for each in (labels, memories, evidence)
        )
        return cls(terms, *sides, next(objects), next(objects), next(objects), np.arange(count))

    @classmethod
    def none(cls, variables: int) -> "Cuts":
        return cls.of(Matrix(variables, [0], []), (np.zeros(0), np.zeros(0)), "")

    @property
    def size(self) -> int:
        return self.lower.size

    @property
    def is_linear(self) -> BoolArray:
        return np.fromiter((each is None for each in self.memories), bool, self.size)

    def take(self, chosen: IndexArray | BoolArray) -> "Cuts":
        places = np.arange(self.size)[chosen]
        arrays: Any = self[1:]
        return Cuts(self.terms.take_columns(places), *(each[places] for each in arrays))

    def beside(self, other: "Cuts") -> "Cuts":
        pairs: Any = zip(self[1:], other[1:], strict=True)
        return Cuts(self.terms.beside(other.terms), *map(np.concatenate, pairs))

    def variables_of(self, place: int) -> tuple[IndexArray, FloatArray]:
        """With their coefficients."""
        terms = self.terms.take_columns(np.array([place]))
        return terms.rows, terms.entry_values()

    def excess(self, x: FloatArray) -> FloatArray:
        """By how much each linear row is missed. Negative for slack, and 0 for the other rows."""
        activity = self.terms.transpose_dot(x)
        misses = np.maximum(self.lower - activity, activity - self.upper)
        return np.where(self.is_linear, misses, 0.0)

    def max_violation(self, x: FloatArray) -> float:
        """As `Problem.max_violation` measures it."""
        activity = self.terms.transpose_dot(x)
        sides = np.where(activity < self.lower, self.lower, self.upper)
        return float((self.excess(x).clip(0) / np.abs(sides).clip(1)).max(initial=0.0))


def with_cuts(problem: Problem, cuts: Cuts) -> Problem:
    """These rows follow its own. A subset-row cut also brings a variable for its pairs."""
    if not cuts.size:
        return problem
    (height, size), matrix, terms = problem.matrix.shape, problem.matrix, cuts.terms
    paired = np.flatnonzero(~cuts.is_linear)
    is_kept = cuts.is_linear[owners := terms.entry_columns()]
    counters = size + np.arange(paired.size)
    wider = problem if not paired.size else _with_counters(problem, cuts.take(paired))

    def names() -> list[str]:
        return [*problem.row_names, *map("{}#{}".format, cuts.separators, cuts.numbers)]

    tightened = amended(
        wider,
        matrix=Matrix.from_entries(
            (height + cuts.size, size + paired.size),
            np.concatenate([matrix.rows, height + owners[is_kept], height + paired]),
            np.concatenate([matrix.entry_columns(), terms.rows[is_kept], counters]),
            np.concatenate([matrix.entry_values(), terms.entry_values()[is_kept], 1 + 0 * paired]),
        ),
        row_lower=frozen(np.append(problem.row_lower, cuts.lower)),
        row_upper=frozen(np.append(problem.row_upper, cuts.upper)),
        row_names=Names.later(height + cuts.size, names),
    )
    tightened._forget()
    return tightened


def _with_counters(problem: Problem, cuts: Cuts) -> Problem:
    size, blocks, zeros = problem.costs.size, list(problem.blocks), np.zeros(cuts.size)
    is_placed = np.zeros(cuts.size, bool)
    for at, block in enumerate(blocks):
        places = np.full(size, -1)
        places[block.variables] = np.arange(block.variables.size)
        local = [
            (places[cuts.variables_of(e)[0]], places[cuts.memories[e]]) for e in range(cuts.size)
        ]
        own = np.flatnonzero([np.append(*each).min(initial=0) >= 0 for each in local])
        oracle: Any = block.oracle
        if own.size and getattr(oracle, "counts_pairs", False) and not block.matrix.shape[0]:
            wider = oracle.with_pairs([local[each] for each in own])
            variables, is_placed[own] = np.append(block.variables, size + own), True
            blocks[at] = Block(variables, wider, name=block.name, count=block.count)
    if not is_placed.all():
        raise InputError(
            f"a subset-row cut of {cuts.separators[is_placed.argmin()]!r} must lie within one "
            "block, whose oracle counts pairs"
        )
    labels = [f"pairs#{each}" for each in cuts.numbers]
    return amended(
        problem,
        costs=frozen(np.append(problem.costs, zeros)),
        lower=frozen(np.append(problem.lower, zeros)),
        upper=frozen(np.append(problem.upper, cuts.terms.lengths // 2)),
        integer=frozen(np.append(problem.integer, zeros > 0)),
        variable_names=Names.later(size + cuts.size, lambda: chain(problem.variable_names, labels)),
        blocks=tuple(blocks),
    )
