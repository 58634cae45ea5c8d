"""The dive on columns with limited discrepancy, after Sadykov, Vanderbeck and others."""

from collections.abc import Generator, Iterator

import numpy as np

from lagrelax import Domain, FloatArray, Point
from lagrelax_plugins.master.columns import WHOLE, is_whole
from lagrelax_plugins.master.program import Master
from lagrelax_plugins.master.residual import Residual
from lagrelax_plugins.search.view import View

# After a step, the master has this many rounds to settle, and a turn this many.
_MOST_ROUNDS, _ROUNDS_PER_TURN = 25, 4
# The multipliers' first box, as a share of their size, and how far its centre may drift, since
# nothing holds those of the rows that are done.
_WIDTH, _FARTHEST = 0.3, 3.0
# A dive drops no column on its way, so its master may be this many times as large as the tree's.
_ROOM = 3


class ColumnDive:
    """Takes the columns that are nearest to whole numbers. Up to `depth`, it also tries others."""

    def __init__(self, view: View, discrepancies: int, depth: int) -> None:
        self._view = view
        self._run = view.run
        self._discrepancies = discrepancies
        self._depth = depth
        self._master, self._rounds = Master(view.pool, view.master.scaling), 0
        self._master.capacity *= _ROOM
        self._root = view.run.multipliers
        self._reach = _FARTHEST * (np.abs(self._root) + np.abs(self._root).mean()) / 2

    def descend(self, noise: float) -> Iterator[Point | None]:
        master, box = self._master, Domain.of(self._view.problem)
        master.enter(box)
        master.admit(self._view.master.columns)
        if master.columns.costs.size > master.capacity:
            Residual(
                self._view.base, master, 0 * master.lower, box, self._root, _WIDTH
            ).solve_master()
        yield from self._descend(np.zeros(0), box, self._root, noise, 0, [])

    def _descend(
        self,
        taken: FloatArray,
        box: Domain,
        centre: FloatArray,
        noise: float,
        depth: int,
        tabu: list[int],
    ) -> Iterator[Point | None]:
        master, groups = self._master, self._master.groups
        while (found := (yield from self._converged(taken, box, centre))) is not None:
            (weights, centre), columns = found, master.columns
            taken, (places, variables) = _padded(taken, weights.size), master.in_box(columns)
            is_open = ~is_whole(weights)
            is_open[places] &= groups.problem.integer[variables]
            if (point := groups.solution(columns, weights)) is not None:
                yield self._view.solution(point)
                if not is_open.any() or point.objective >= self._run.cutoff:
                    return
            # An empty column only fills up the count.
            is_real = (columns.groups >= 0) & (np.diff(columns.activities.arrays[0]) > 0)
            steps = np.maximum(np.rint(weights - taken), 1)
            merits = np.where(is_real & is_open, -np.abs(weights - taken - steps), -np.inf)
            merits += noise * self._run.random.random(merits.size) ** 4
            merits[tabu] = -np.inf
            if merits.max() == -np.inf:
                if not (own := np.flatnonzero(is_open[places])).size:
                    return
                values = np.rint(weights[places])
                nearest = own[np.abs(weights[places] - values)[own].argmin()]
                box = box.within(variables[nearest], values[nearest], values[nearest])
                continue
            may_branch = depth < self._depth
            kept = taken if may_branch and depth else np.floor(weights + WHOLE) * is_real
            choices = np.argsort(-merits)[: 1 + may_branch * (self._discrepancies - len(tabu))]
            for choice in choices[merits[choices] > -np.inf].tolist():
                more = kept.copy()
                more[choice] = taken[choice] + steps[choice]
                if may_branch:
                    yield from self._descend(more, box, centre, noise, depth + 1, tabu)
                    tabu = [*tabu, choice]
            if may_branch:
                return
            taken = more

    def _converged(
        self, taken: FloatArray, box: Domain, centre: FloatArray
    ) -> Generator[None, None, tuple[FloatArray, FloatArray] | None]:
        """The weights and the multipliers. None if what is left cannot hold, or is too dear."""
        run = self._run
        master = self._master
        centre = centre.clip(self._root - self._reach, self._root + self._reach)
        residual = Residual(
            self._view.base, master, _padded(taken, master.lower.size), box, centre, _WIDTH
        )
        for _ in range(_MOST_ROUNDS):
            self._rounds += 1
            if self._rounds % _ROUNDS_PER_TURN == 0:
                yield None
            if (vertex := residual.solve_master(thins=False)) is None:
                return None
            is_feasible = not vertex.stretched.any()
            enough = run.rounded(max(residual.value, run.bound))
            if (
                is_feasible and vertex.objective <= enough + 1e-7 * abs(enough)
            ) or not residual.price(vertex):
                break
            if residual.value >= run.cutoff:
                return None
        if vertex is None or not is_feasible or max(enough, residual.value) >= run.cutoff:
            return None
        return _padded(vertex.weights, master.lower.size), residual.centre


def _padded(values: FloatArray, size: int) -> FloatArray:
    return np.append(values, np.zeros(size - values.size))
