"""Given the open agents, assigns the jobs by moves, swaps and ejection chains."""

import math
from typing import NamedTuple

import numpy as np

from lagrelax import BoolArray, FloatArray, IndexArray, Run
from lagrelax_kernels.chain_search import ChainSearch
from lagrelax_plugins.search.pick_one import Tables, tables_of

_OPTIONS = 6
# A search goes on, with this much more work each time, while it is so near to the best solution.
_STAGES = ((40_000, math.inf), (150_000, 1e-2), (600_000, 4e-3), (2_000_000, 1e-3))
_REMEMBERED = 100_000


class Assigned(NamedTuple):
    cost: float
    is_open: BoolArray
    agents: IndexArray


class Chains:
    """One search over the open agents. It starts from the pairs with the most `appeal`."""

    def __init__(
        self,
        run: Run,
        tables: Tables,
        is_open: BoolArray,
        multipliers: FloatArray,
        appeal: FloatArray,
        options: int = _OPTIONS,
    ) -> None:
        self._run, self._tables, self._is_open = run, tables, is_open
        own = np.flatnonzero(is_open)
        self._agents = own = own[np.isfinite(tables.costs[:, own]).any(axis=0)]
        costs, weights = tables.costs[:, own], np.ascontiguousarray(tables.weights[:, own])
        self._search: ChainSearch | None = None
        self._chosen: IndexArray | None = None
        if not own.size or np.isinf(least := costs.min(axis=1, keepdims=True)).any():
            return
        capacities, jobs = np.minimum(tables.capacities[own], weights.sum(axis=0)), least.size
        cheapest = costs.argmin(axis=1)
        loads = np.bincount(cheapest, weights[np.arange(jobs), cheapest], own.size)
        if (loads <= capacities).all():
            self._chosen = cheapest
            return
        if weights.min(axis=1).sum() > capacities.sum():
            return
        possible = np.isfinite(costs)
        spread, size = _typical((costs - least)[possible]), _typical(weights)
        profits = (multipliers[tables.rows] * tables.units)[:, None] - costs
        prices = _critical_ratios(profits, weights, capacities)
        losses = np.where(possible, costs, least + 1e6 * spread) + prices * weights
        losses = np.ascontiguousarray(losses - losses.min(axis=1, keepdims=True))
        ranked = np.argsort(losses, axis=1).astype(np.int32)
        regrets = np.take_along_axis(losses, ranked[:, :2], axis=1)
        unit = float(np.minimum(regrets, 4 * spread).mean()) + 1e-3 * spread
        start = (2 * appeal[:, own] - losses / unit + run.random.random(losses.shape)).argmax(
            axis=1
        )
        self._search = ChainSearch(
            *(losses, weights, capacities, prices, np.full(own.size, unit / size)),
            *(np.ascontiguousarray(ranked[:, :options]), start, unit),
            int(run.random.integers(2**63)),
        )

    @property
    def is_settled(self) -> bool:
        return self._search is None

    def advance(self, work: int) -> Assigned | None:
        """The best assignment so far."""
        if self._search is not None:
            self._search.advance(work)
            if self._search.best_cost < math.inf:
                self._chosen = self._search.best
        if self._chosen is None:
            return None
        tables, problem, agents = self._tables, self._run.problem, self._agents[self._chosen]
        opening = np.append(problem.costs, 0.0)[tables.switches] @ self._is_open
        cost = tables.costs[np.arange(agents.size), agents].sum() + opening + problem.constant
        return Assigned(float(cost), self._is_open, agents)


class Assigner:
    """Tries sets of open agents, and remembers which."""

    def __init__(self, run: Run, tables: Tables) -> None:
        self._run, self.tables, problem = run, tables, run.problem
        self.has_switch = tables.switches >= 0
        own = problem.matrix.take_columns(tables.switches[self.has_switch])
        self.switch_matrix = np.zeros((tables.switch_rows.size, tables.switches.size))
        own = own.take_rows(tables.switch_rows)
        columns = np.flatnonzero(self.has_switch)[own.entry_columns()]
        self.switch_matrix[own.rows, columns] = own.entry_values()
        margin = 1e-12 * np.abs(self.switch_matrix).sum(axis=1)
        self._least = problem.row_lower[tables.switch_rows] - margin
        self._most = problem.row_upper[tables.switch_rows] + margin
        self._priced_at, self._priced = np.zeros(0), (np.zeros(0), np.zeros(0))
        self._tried: dict[bytes, int] = {}

    def appeal_of(self, x: FloatArray) -> FloatArray:
        appeal: FloatArray = np.append(x, 0.0)[self.tables.variables]
        return appeal

    def open_in(self, x: FloatArray) -> BoolArray:
        is_open: BoolArray = np.append(x, 1.0)[self.tables.switches] > 0.5
        return is_open

    def admits(self, activities: FloatArray) -> BoolArray:
        """Whether the switches' own rows hold, along the last axis."""
        holds: BoolArray = ((self._least <= activities) & (activities <= self._most)).all(axis=-1)
        return holds

    def priced(self, multipliers: FloatArray) -> tuple[FloatArray, FloatArray]:
        """What each pair and each opening costs if capacity is bought, at the margin's price."""
        if self._priced_at is not multipliers:
            tables, self._priced_at = self.tables, multipliers
            worth = (multipliers[tables.rows] * tables.units)[:, None]
            prices = _critical_ratios(worth - tables.costs, tables.weights, tables.capacities)
            costs = tables.costs + prices * tables.weights
            dearest = 10 * np.abs(costs[np.isfinite(costs)]).max(initial=1.0)
            opening = np.append(self._run.problem.costs, 0.0)[tables.switches]
            sold = prices * np.where(prices > 0, tables.capacities, 0.0)
            self._priced = np.minimum(costs, dearest), opening - sold
        return self._priced

    def visits(self, is_open: BoolArray) -> int:
        return self._tried.get(np.packbits(is_open).tobytes(), 0)

    def attempt(
        self, is_open: BoolArray, multipliers: FloatArray, appeal: FloatArray, promise: int = 1
    ) -> Assigned | None:
        """It works longer the nearer it comes to the best solution.

        :param promise: Up to which stage it goes on without any assignment.
        """
        if len(self._tried) > _REMEMBERED:
            self._tried.clear()
        self._tried[np.packbits(is_open).tobytes()] = self.visits(is_open) + 1
        if not self.admits(self.switch_matrix @ is_open):
            return None
        run, best = self._run, None
        chains = Chains(run, self.tables, is_open, multipliers, appeal)
        size = abs(run.upper_bound - run.problem.constant)
        for stage, (work, nearness) in enumerate(_STAGES):
            excess = math.inf if best is None else best.cost - run.upper_bound
            is_hopeful = stage <= promise if best is None else excess <= nearness * size
            if stage and (chains.is_settled or not is_hopeful):
                break
            best = chains.advance(work)
        return best

    def vector(self, assigned: Assigned | None) -> FloatArray | None:
        """None unless it beats the best solution."""
        if assigned is None or assigned.cost >= self._run.cutoff:
            return None
        return self.tables.solution(self._run.problem, assigned.is_open, assigned.agents)


def assigner_of(run: Run) -> Assigner | None:
    return run.shared(_new_assigner)


def _new_assigner(run: Run) -> Assigner | None:
    tables = tables_of(run.problem)
    return tables and Assigner(run, tables)


def _critical_ratios(
    profits: FloatArray, weights: FloatArray, capacities: FloatArray
) -> FloatArray:
    """For each agent, the profit per weight of the first job that a greedy filling leaves out."""
    useful = (profits > 0) & (weights > 0)
    ratios = np.divide(profits, weights, out=np.zeros(profits.shape), where=useful)
    order = np.argsort(-ratios, axis=0, kind="stable")
    left_out = np.take_along_axis(weights * useful, order, axis=0).cumsum(axis=0) > capacities
    critical: FloatArray = (np.take_along_axis(ratios, order, axis=0) * left_out).max(axis=0)
    return critical


def _typical(sizes: FloatArray) -> float:
    """From the lower quartile, as huge costs or weights often stand for forbidden pairs."""
    positive = sizes[sizes > 0]
    quarter = positive.size // 4
    return 2 * float(np.partition(positive, quarter)[quarter]) if positive.size else 1.0
