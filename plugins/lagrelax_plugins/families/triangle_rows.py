"""The triangle inequalities of the complete graph: all of them, or a few at a time."""

import math
from collections.abc import Iterator

import numpy as np

from lagrelax import BoolArray, FloatArray, IndexArray, Matrix, Problem
from lagrelax_plugins.families.frustration import frustrated_cycles

SIGNS = np.array([[1, -1, 1, -1], [1, -1, -1, 1], [1, 1, -1, -1]], dtype=np.int8)
"""The coefficients of the pairs jk, ik and ij in the four rows of a triangle i < j < k."""
RIGHT_SIDES = (2.0, 0.0, 0.0, 0.0)

# Each packing delays the first iteration, and a run adds the rows that these miss.
_EFFORT = 100_000


class TriangleRows:
    """Four rows for each triangle, in lexicographic order. It serves as a run's `lazy_rows`."""

    def __init__(self, count: int) -> None:
        self._count = count
        self.pairs = np.column_stack(np.triu_indices(count, 1))
        later = np.arange(count)[::-1]
        self._later_pairs = later * (later - 1) // 2
        self._later_triples = self._later_pairs * (later - 2) // 3
        self.matrix = self._all_rows()

    def describes(self, problem: Problem) -> bool:
        return bool(
            problem.matrix is self.matrix
            and not problem.blocks
            and (problem.integer & (problem.lower == 0) & (problem.upper == 1)).all()
            and (problem.row_lower == -np.inf).all()
            and (problem.row_upper.reshape(-1, 4) == RIGHT_SIDES).all()
        )

    def first_rows(self, problem: Problem, for_solutions: bool) -> IndexArray:
        """Those that add up to frustrated cycles; for solutions, also all with node 0."""
        weights = problem.costs if problem.sense == "max" else -problem.costs
        members, lengths = frustrated_cycles(self._count, self.pairs, weights, _EFFORT)
        with_zero = np.arange(4 * (math.comb(self._count - 1, 2) if for_solutions else 1))
        return np.append(with_zero, self._fans(members, lengths, weights[members] > 0))

    def take(self, rows: IndexArray) -> Matrix:
        following = self.matrix.shape[0] // 4 - 1 - rows // 4
        i = np.searchsorted(-self._later_triples, -following)
        # What is left ranks the pair jk from the end, just as among all pairs.
        jk = len(self.pairs) - 1 - (following - self._later_triples[i])
        j, k = self.pairs[jk].T
        return Matrix.from_entries(
            (rows.size, len(self.pairs)),
            np.repeat(np.arange(rows.size), 3),
            np.column_stack([jk, self._variable(i, k), self._variable(i, j)]).ravel(),
            SIGNS.T[rows % 4].ravel(),
        )

    def violated(self, x: FloatArray, above: float) -> tuple[IndexArray, FloatArray]:
        rows, amounts = [], []
        for first, violations in self._violations(x):
            at = np.flatnonzero(violations > above)
            rows.append(first + at)
            amounts.append(violations[at])
        return np.concatenate(rows), np.concatenate(amounts)

    def max_violation(self, x: FloatArray) -> float:
        return max(float(violations.max(initial=0.0)) for _, violations in self._violations(x))

    def _violations(self, x: FloatArray) -> Iterator[tuple[int, FloatArray]]:
        """For the triangles of each lowest node, the first row and the relative violations."""
        table, first = np.zeros((self._count, self._count)), 0
        table[self.pairs[:, 0], self.pairs[:, 1]] = x
        for i in range(self._count - 2):
            begin = len(self.pairs) - self._later_pairs[i]
            ij, ik, jk = table[i][self.pairs[begin:, 0]], table[i][self.pairs[begin:, 1]], x[begin:]
            violations = [(ij + ik + jk - 2) / 2, ij - ik - jk, jk - (ij + ik), ik - ij - jk]
            yield first, np.column_stack(violations).ravel()
            first += 4 * jk.size

    def _fans(self, members: IndexArray, lengths: IndexArray, wants_cut: BoolArray) -> IndexArray:
        """The rows whose sum is each cycle's inequality: its triangles around its first node."""
        cycles = np.repeat(np.arange(lengths.size), lengths)
        first, last = (np.cumsum(lengths) - lengths)[cycles], (np.cumsum(lengths) - 1)[cycles]
        at, ends = np.arange(members.size), self.pairs[members]
        before = ends[np.where(at == first, last, at - 1)]
        tails = np.where((ends[:, :1] == before).any(axis=1), ends[:, 0], ends[:, 1])
        cuts: IndexArray = np.cumsum(wants_cut) - wants_cut
        inner = (at > first) & (at < last)
        hub, near, far = tails[first][inner], tails[inner], (ends.sum(axis=1) - tails)[inner]
        # Each triangle has the coefficient +1 on one side or on all three.
        to_near, rim = (cuts - cuts[first])[inner] % 2 == 1, wants_cut[inner]
        i, j, k = np.sort([hub, near, far], axis=0)
        opposite = np.where(to_near, far, np.where(rim, hub, near))
        kind = np.select([to_near & rim, opposite == k, opposite == i], [0, 1, 2], 3)
        return np.asarray(4 * self._rank(i, j, k) + kind)

    def _variable(self, low: IndexArray, high: IndexArray) -> IndexArray:
        return np.asarray(len(self.pairs) - self._later_pairs[low] - self._count + high)

    def _rank(self, i: IndexArray, j: IndexArray, k: IndexArray) -> IndexArray:
        """The last rank less the number of triangles that follow."""
        following = self._later_triples[i] + self._later_pairs[j] + (self._count - 1 - k)
        return math.comb(self._count, 3) - 1 - following

    def _all_rows(self) -> Matrix:
        """In lexicographic order, every column comes out sorted."""
        count, low, high = self._count, self.pairs[:, :1], self.pairs[:, 1:]
        others = np.arange(count - 2)
        role = (others >= low).astype(np.intp) + (others >= high - 1)
        third = others + role
        i, k = np.minimum(low, third), np.maximum(high, third)
        rank = self._rank(i, low + high + third - i - k, k)
        rows = (4 * rank).astype(np.int32)[..., None] + np.arange(4, dtype=np.int32)
        starts = np.arange(len(self.pairs) + 1) * 4 * (count - 2)
        values = SIGNS.take(role, axis=0).ravel()
        return Matrix(4 * math.comb(count, 3), starts, rows.ravel(), values)
