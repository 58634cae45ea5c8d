"""Calls the kernels of one block, or of many at once, and a solver for what they leave open."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from lagrelax import Answer, Block, Budget, FloatArray, IndexArray, Oracle, Problem
from lagrelax_kernels.shapes import Product, Shape
from lagrelax_plugins.oracles.polyhedron import SolverOracle, general_oracle
from lagrelax_plugins.oracles.shapes.layout import Layout
from lagrelax_plugins.oracles.shapes.recognition import gives_lp_bound

MOST_CELLS = 20_000_000
_LEAST_CELLS = 300_000
# The means of the random prices that test a block's LP, and how near its value must come.
_LEANINGS, _SAME_VALUE = (-1.0, 0.0, 1.0), 1e-6


class ShapeOracle:
    """`otherwise` takes over where the kernel cannot decide; by default the LP or MIP oracle."""

    trusted = True

    def __init__(
        self,
        problem: Problem,
        block: Block,
        layout: Layout,
        most_cells: int = MOST_CELLS,
        otherwise: Oracle | None = None,
    ) -> None:
        self.layout, self.most_cells = layout, most_cells
        self.shape, self.effort = layout.description, layout.order.size + layout.nodes
        self.integer = problem.integer[block.variables]
        self.nodes = layout.nodes
        self._bounds = problem.lower[block.variables], problem.upper[block.variables]
        self._block, self._otherwise = block, otherwise

    @cached_property
    def gives_lp_bound(self) -> bool | Literal["likely"]:
        """Where the kind of shape does not tell, it is compared with the LP at random prices."""
        if not self.layout.nodes and self.layout.kind != "stable-set":
            return gives_lp_bound(self.layout)
        linear, (lower, upper) = (
            SolverOracle(self._block, self.integer & False, "glop"),
            self._bounds,
        )
        random = np.random.default_rng(0)
        sizes = 1 / np.where(np.isfinite(upper - lower), np.maximum(upper - lower, 1.0), 1.0)
        for lean in _LEANINGS:
            prices = random.normal(lean, 1.0, sizes.size) * sizes
            prices = np.where(np.isinf(upper), np.abs(prices), prices)
            whole, relaxed = (
                float(each(prices, lower, upper).bound or 0.0) for each in (self._alone, linear)
            )
            if not whole - relaxed <= _SAME_VALUE * abs(whole):
                return False
        return "likely"

    @staticmethod
    def join(oracles: Sequence["ShapeOracle"]) -> "Batch":
        return Batch(oracles)

    def __call__(
        self,
        reduced_costs: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        budget: Budget | None = None,
        time_limit: float = math.inf,
        abandoned: Callable[[], bool] = bool,
    ) -> Answer:
        if budget is not None and budget.limit < math.inf:
            return self._general(reduced_costs, lower, upper, budget, time_limit, abandoned)
        return self._alone(reduced_costs, lower, upper, time_limit, abandoned)

    def compile(self, block_count: int) -> Shape:
        """A call cannot be stopped, so the blocks in it share the effort that one may have."""
        share = max(MOST_CELLS // block_count, _LEAST_CELLS) if block_count > 1 else self.most_cells
        return self.layout.compile(min(self.most_cells, share))

    def as_kernel(self, block_count: int) -> tuple[Shape, IndexArray]:
        """The kernel, and the order in which it takes the variables."""
        return self.compile(block_count), self.layout.order

    def marginals(self, prices: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        return self._alone.rises(prices, lower, upper)

    @property
    def near_best(self) -> Callable[[FloatArray, FloatArray, FloatArray, int], FloatArray] | None:
        """Further good points. A shape is so quick that more rounds pay better."""
        return self._alone.near_best if self.layout.nodes else None

    def settle(
        self,
        prices: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        time_limit: float,
        abandoned: Callable[[], bool],
    ) -> Answer:
        if self._otherwise is None:
            return self._general(prices, lower, upper, None, time_limit, abandoned)
        answer: Answer = self._otherwise(prices, lower, upper, time_limit)
        return answer

    @cached_property
    def _alone(self) -> "Batch":
        return Batch([self])

    @cached_property
    def _general(self) -> Callable[..., Answer]:
        solver = general_oracle(self._block, self.integer)
        return lambda *arguments: replace(solver(*arguments), uses_tolerances=True)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _REBUILT}


_REBUILT = ("_alone", "_general")


class Batch:
    """The oracle of several blocks, whose variables follow each other."""

    trusted = True

    def __init__(self, oracles: Sequence[ShapeOracle]) -> None:
        self._oracles = oracles
        self._starts = np.cumsum([0, *(each.integer.size for each in oracles)]).tolist()
        self.order = np.concatenate(
            [each.layout.order + start for each, start in zip(oracles, self._starts, strict=False)]
        )
        self.kernel = Product(each.compile(len(oracles)) for each in oracles)
        self._integer = np.concatenate([each.integer for each in oracles])[self.order]
        self._bounds: tuple[object, object] = None, None
        # A call that a round has abandoned may still be running.
        self._lock = threading.Lock()

    def __call__(
        self,
        reduced_costs: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        time_limit: float = math.inf,
        abandoned: Callable[[], bool] = bool,
    ) -> Answer:
        (found, x), ends = np.empty((2, self.order.size)), time.monotonic() + time_limit
        with self._lock:
            self.restrict(lower, upper)
            bound = self.kernel.solve(reduced_costs[self.order], found)
            bounds = self.kernel.part_bounds()
        if bound == math.inf:
            return Answer([], bound)
        x[self.order] = found
        uses_tolerances = False
        for at in np.flatnonzero(bounds == -math.inf).tolist():
            own = slice(*self._starts[at : at + 2])
            data, left = (reduced_costs[own], lower[own], upper[own]), ends - time.monotonic()
            if len(self._oracles) == 1:
                answer = self._oracles[at].settle(*data, max(left, 0.0), abandoned)
            elif left > 0 and not abandoned():
                answer = self._oracles[at](*data, time_limit=left / 2, abandoned=abandoned)
            else:
                answer = Answer([], -math.inf)
            if not answer.points:
                return replace(answer, bound=math.inf if answer.bound == math.inf else -math.inf)
            x[own], bounds[at] = np.asarray(answer.points[0]), answer.bound
            uses_tolerances |= answer.uses_tolerances
        return Answer([x], math.fsum(bounds.tolist()), uses_tolerances=uses_tolerances)

    def rises(self, prices: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
        """For each variable, what leaving its lower bound by 1 adds at least; then its upper."""
        x, rises, prices = np.empty(prices.size), np.zeros((2, prices.size)), prices[self.order]
        with self._lock:
            self.restrict(lower, upper)
            if math.isfinite(self.kernel.solve(prices, x)):
                rises[:, self.order] = self.kernel.measure_rises(prices, x)
        return rises

    def near_best(
        self, prices: FloatArray, lower: FloatArray, upper: FloatArray, count: int
    ) -> FloatArray:
        with self._lock:
            self.restrict(lower, upper)
            return self.kernel.near_best(prices[self.order], count)[:, np.argsort(self.order)]

    def restrict(self, lower: FloatArray, upper: FloatArray) -> None:
        is_known = lower is self._bounds[0] and upper is self._bounds[1]
        if is_known and not (lower.flags.writeable or upper.flags.writeable):
            return
        least, most = lower[self.order], upper[self.order]
        np.ceil(least, out=least, where=self._integer)
        np.floor(most, out=most, where=self._integer)
        self.kernel.set_bounds(least, most)
        self._bounds = lower, upper
