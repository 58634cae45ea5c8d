"""The two ways to a point that need no LP: fixing with propagation, and tight moves."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from lagrelax import Domain, FloatArray, IndexArray, Matrix, Problem, Run
from lagrelax_kernels.columns import Columns
from lagrelax_kernels.propagation import Propagation
from lagrelax_kernels.tight_moves import TightMoves
from lagrelax_plugins.search.fixing import whole_of
from lagrelax_plugins.search.submodel import completed

# In visits to entries: about 15 ms, or on a small model this many for each of its entries.
_WORK_PER_TURN, _WORK_PER_ENTRY = 5e6, 1000
# Preparing the model takes about this long for each entry, and cannot be stopped.
_SECONDS_PER_ENTRY = 1e-6
_NARROW_GAP = 0.02


def is_whole_mip(problem: Problem) -> bool:
    """Whether rows and bounds say all, and some variable is integer."""
    return problem.is_explicit and bool(problem.integer.any())


def entries_of(problem: Problem) -> int:
    return sum(each.matrix.rows.size for each in (problem, *problem.blocks))


def is_needed(run: Run) -> bool:
    """Whether a search without prices stands a chance to gain."""
    return not run.gap < _NARROW_GAP and has_time_to_prepare(run)


def has_time_to_prepare(run: Run) -> bool:
    return _SECONDS_PER_ENTRY * entries_of(run.problem) < run.time_left


class PlainModel:
    """The whole model with the objective as its last row, and each row's largest term near 1."""

    def __init__(self, run: Run) -> None:
        self._run, whole = run, whole_of(run)
        self.lower, self.upper, _ = Domain.of(whole)
        self.upper = np.maximum(self.lower, self.upper)
        self.integer, height = whole.integer, whole.row_lower.size
        priced = np.flatnonzero(whole.costs)
        rows = np.append(whole.matrix.rows, np.full(priced.size, height))
        columns = np.append(whole.matrix.entry_columns(), priced)
        values = np.append(whole.matrix.entry_values(), whole.costs[priced])
        largest = np.zeros(height + 1)
        np.maximum.at(largest, rows, np.abs(values) * run.problem.units.variables[columns])
        scales = 1 / np.where(largest > 0, largest, 1.0)
        shape, self._cost_scale = (height + 1, whole.costs.size), float(scales[-1])
        matrix = Matrix.from_entries(shape, rows, columns, values * scales[rows])
        sides = np.append(whole.row_lower, -np.inf), np.append(whole.row_upper, np.inf)
        self._data = (
            _spelled_out(matrix),
            _spelled_out(matrix.transpose()),
            np.array(sides) * scales,
            (self.lower, self.upper),
            whole.integer,
        )
        self.turn_work = min(_WORK_PER_TURN, _WORK_PER_ENTRY * (values.size + 1.0))

    def within_bounds(self, x: FloatArray) -> FloatArray:
        return np.asarray(np.where(self.integer, np.rint(x), x).clip(self.lower, self.upper))

    def moves_from(self, x: FloatArray, cutoff: float = math.inf) -> TightMoves:
        search = TightMoves(*self._data, int(self._run.random.integers(2**63)))
        scaled = (cutoff - self._run.problem.constant) * self._cost_scale
        search.restart(self.within_bounds(x), scaled)
        return search

    def repaired(self, x: FloatArray, turns: int) -> Iterator[FloatArray | None]:
        """None after each turn, and at last the first solution that moves from `x` reach."""
        search = self.moves_from(x)
        for _ in range(turns):
            if (found := search.advance(self.turn_work, False)) is not None:
                yield from self.polished(found)
                return
            yield None

    def polished(self, x: FloatArray) -> Iterator[FloatArray | None]:
        """The point, and then the best one with its values of the integer variables."""
        yield x
        if not self.integer.all() and has_time_to_prepare(self._run):
            yield completed(self._run, x)

    def fixed(
        self, order: IndexArray, wanted: FloatArray
    ) -> Generator[None, None, tuple[FloatArray, bool]]:
        """Returns a point with these integers fixed in turn, and whether every row may hold."""
        search = Propagation(*self._data)
        while (order := order[search.fix(order, wanted, self.turn_work) :]).size:
            yield None
        return self.within_bounds(np.clip(wanted, *search.bounds)), not search.conflicts


def _spelled_out(matrix: Matrix) -> Columns:
    return Columns(matrix.shape[0], matrix.starts, matrix.rows, matrix.entry_values())
