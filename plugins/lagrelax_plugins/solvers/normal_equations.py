"""Solves (A·diag(weights)·Aᵀ + damping) y = r again and again, with a supernodal factor."""

from functools import cached_property

import numpy as np

from lagrelax import BoolArray, FloatArray, IndexArray
from lagrelax_kernels.columns import Columns
from lagrelax_kernels.factor import Factor, square_graph
from lagrelax_kernels.ordering import elimination_order
from lagrelax_kernels.supernodes import Supernodes

# Work is counted in entries of a sparse product. These parts of a factorisation cost so many.
_MULTIPLICATION, _PAIR, _ENTRY, _UPDATE = 0.04, 0.6, 4.0, 25.0
# So do an entry and a supernode in a solve.
_SOLVED_ENTRY, _SOLVED_NODE = 0.5, 15.0
_LEAST_WORK, _MOST_WORK, _WORK_PER_SECOND_LEFT = 1e7, 2e10, 4e7
_LONG_COLUMN, _TIMES_THE_MEAN = 30, 10
# Ordering a node takes the square of its degree, at worst. Beyond this for each link, the nodes
# with the most links are put last instead.
_ORDERING_PER_LINK, _LEAST_ORDERING = 10, 1e6
_MOST_LATE = 2
# Below this much work, a second thread only waits.
_PARALLEL_WORK = 1e6
# Another choice of long columns is tried if a factor takes this many times its entries' work.
_DOUBTFUL = 100


class Equations:
    """`work` is that of one factorisation, and `solve_work` that of one solve."""

    def __init__(
        self, matrix: Columns, across: Columns, nodes: IndexArray, pattern: Supernodes
    ) -> None:
        self._parts = matrix, across, nodes, pattern
        self.long_columns, self.entries = np.flatnonzero(nodes >= 0), pattern.entries
        self.solve_work = _SOLVED_ENTRY * pattern.entries + _SOLVED_NODE * pattern.count
        self.work = (
            _MULTIPLICATION * pattern.multiplications
            + _PAIR * _pairs(_lengths(matrix)[nodes < 0])
            + _ENTRY * pattern.entries
            + _UPDATE * pattern.update_count
        )

    @cached_property
    def factor(self) -> Factor:
        return Factor(*self._parts)

    def solve(self, right: FloatArray) -> FloatArray:
        return self.factor.solve(right)[: right.size]


def affordable_work(seconds_left: float) -> float:
    """Of one factorisation. A method needs dozens, so it gets a small share of the time."""
    return min(_MOST_WORK, _LEAST_WORK + _WORK_PER_SECOND_LEFT * seconds_left)


def normal_equations(
    matrix: Columns, most_entries: float, most_work: float, threads: int = 1
) -> Equations | None:
    """None if there are no entries, or the factor would have more entries or work than that."""
    lengths, across, best = _lengths(matrix), matrix.transposed(), None
    if not lengths.any():
        return None
    is_long = lengths > max(_LONG_COLUMN, _TIMES_THE_MEAN * lengths.mean())
    choices = [is_long]
    if np.count_nonzero(lengths > 1) < matrix.row_count:
        # With more rows than columns, the square of the columns may well be the sparser one.
        choices.append(lengths > 2)
    for is_long in choices:
        found = _analysed(matrix, across, is_long, most_entries, most_work, threads)
        if found is not None and found.work <= most_work and found.entries <= most_entries:
            best, most_work = found, found.work
            if most_work < _DOUBTFUL * lengths.sum():
                break
    return best


def _analysed(
    matrix: Columns,
    across: Columns,
    is_long: BoolArray,
    most_entries: float,
    most_work: float,
    threads: int,
) -> Equations | None:
    lengths = _lengths(matrix)
    if _PAIR * (pairs := _pairs(lengths[~is_long])) > most_work:
        return None
    nodes = np.where(is_long, matrix.row_count + np.cumsum(is_long) - 1, -1).astype(np.int32)
    most_links = 2 * min(pairs + lengths[is_long].sum(), most_entries)
    if (graph := square_graph(matrix, across, nodes, int(most_links))) is None:
        return None
    is_late = _late_nodes(np.diff(graph[0]))
    order = elimination_order(*graph, is_late, most_entries, most_work / _MULTIPLICATION)
    if order is None:
        return None
    threads = threads if _ENTRY * graph[1].size > _PARALLEL_WORK / 10 else 1
    return Equations(matrix, across, nodes, Supernodes(*graph, order, threads))


def _late_nodes(degrees: IndexArray) -> BoolArray:
    rising = np.sort(degrees).astype(np.float64)
    affordable = np.cumsum(rising**2) <= _LEAST_ORDERING + _ORDERING_PER_LINK * rising.sum()
    # The late nodes form a dense block, so there must not be many more of them than their degree.
    are_many = _MOST_LATE * rising < np.arange(rising.size, 0, -1)
    limit = max(rising[affordable | are_many].max(initial=0.0), _TIMES_THE_MEAN * rising.mean())
    return np.asarray(degrees > limit)


def _lengths(matrix: Columns) -> IndexArray:
    return np.diff(matrix.compressed()[0])


def _pairs(lengths: IndexArray) -> float:
    return float(lengths @ (lengths + 1.0)) / 2
