"""Bounds a domain with a master, and adds the separators' rows while that pays."""

import math
import os,time
from collections.abc import Generator
from itertools import count

import numpy as np

from lagrelax import Domain, FloatArray
from lagrelax_plugins.master.columns import is_whole
from lagrelax_plugins.oracles.abilities import can_hurry
from lagrelax_plugins.search.bounders import Bounded, Bounder, Bounding, ByMaster
from lagrelax_plugins.search.listing import bound_by_listing, can_list
from lagrelax_plugins.search.tightened import Tightened
from lagrelax_plugins.search.view import View

# The rows have ceased to pay once so many rounds together close less than this share of the gap.
_PATIENCE, _GAIN = 4, 0.02
# A round of the cheap separators that closes less than this share calls for the others.
_SLOW = 0.03
# Without a solution, the gap is taken as this share of the bound.
_USUAL_GAP = 0.02
# Rounds at a fractional point below the root.
_ROUNDS_AT_NODE = 1
# While rounds still pay, a list of points is tried whenever this share of the gap is left. The
# points that a list may have then, and when the rounds have ended; and its MIP's work, of
# which 6e8 takes about a second.
_RETRY, _SHORT_LIST, _LONG_LIST, _SHORT_WORK, _LONG_WORK = 0.75, 4000, 30_000, 6e8, 2e10


class Cutting(Bounder):
    """The tree sees none of the added rows, whose multipliers are kept here."""

    can_estimate = True

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._inner = Tightened(view, None)
        self._exact = ByMaster(self._inner)
        self._prices, self._is_root = np.zeros(self._inner.rows.size), True
        self._shown, self._listed_gap = np.zeros(0), math.inf

    def solve(self, domain: Domain, start: FloatArray, floor: float) -> Bounding:
        run, height, values = self.run, self.view.multipliers.size, list[float]()
        is_root, self._is_root, is_thorough = self._is_root, False, False
        if start is not self._shown:
            self._prices = np.append(start[:height], self._prices[height : self._inner.rows.size])
        for rounds in count():
            inner = self._inner
            # At the root, the prices are wanted even where a higher bound is known.
            found = yield from self._exact.solve(inner.widened(domain), self._prices, -math.inf if is_root else floor)
            self._prices, floor = found.multipliers, max(floor, found.bound)
            self.view.tolerances |= inner.tolerances
            if is_root:
                self._record(found, domain)
            own = self._trimmed(found, floor)
            if os.environ.get("V") and is_root: print(f"{run._context.elapsed:.2f} val {found.value:.2f} bound {found.bound:.2f} ub {run.upper_bound} cuts {inner.numbers.size} z {inner.problem.costs.size-run.problem.costs.size} arcs {(own.domain.upper>0).sum()} cols {inner.master.columns.costs.size} piv {inner.master.pivots}")
            if run.rounded(floor) >= run.cutoff or run.stopped():
                return own
            # Fixing speeds up slow oracles, but a bound that rests on it cannot be replayed.
            domain = own.domain if can_hurry(run.lagrangian) or not is_root else domain
            values.append(found.value)
            is_thorough |= is_root and self._gain(values, 1) < _SLOW
            is_open = self._gain(values, _PATIENCE) >= _GAIN if is_root else rounds < _ROUNDS_AT_NODE
            if is_root and is_open:
                floor = max(floor, (yield from self._listed(found, is_last=False)))
                if floor >= run.cutoff:
                    return own._replace(bound=floor)
            run.cuts.age(inner.numbers, found.multipliers[height : inner.rows.size])
            is_due = is_open or (run.cuts.is_lazy and is_whole(own.x[run.problem.integer]).all())
            if not is_due or not (
                run.cuts.separate(own.x, own.mixtures, thorough=is_thorough)
                or (is_root and not is_thorough and (is_thorough := True) and run.cuts.separate(own.x, own.mixtures))
            ):
                break
            self._tighten()
            yield floor
        if is_root:
            floor = max(floor, (yield from self._listed(found, is_last=True)))
        return own._replace(bound=floor)

    def estimate(self, domain: Domain) -> float:
        return self._exact.estimate(self._inner.widened(domain))

    def _tighten(self) -> None:
        self._inner = inner = Tightened(self.view, self._inner)
        self._exact = ByMaster(inner, doubt=0.0)
        self._prices = np.where(inner.rows < 0, 0.0, self._prices[inner.rows])

    def _record(self, found: Bounded, domain: Domain) -> None:
        """Gives the run a bound that `check` can replay."""
        whole = Domain.of(self.run.problem)
        is_whole_domain = np.array_equal(domain[:2], whole[:2])
        if found.witness is not None and found.bound < math.inf and is_whole_domain and self._inner.numbers.size:
            self._inner.base.evaluate(found.witness.multipliers)

    def _trimmed(self, found: Bounded, bound: float) -> Bounded:
        inner, self._shown = self._inner, found.multipliers[: self.view.multipliers.size]
        mixtures = {at: inner.mixture(at, each) for at, each in found.mixtures.items()}
        return Bounded(
            bound, found.value, inner.trimmed(found.domain), self._shown, inner.expand(found.x), mixtures
        )

    def _gain(self, values: list[float], rounds: int) -> float:
        """The share of the gap that so many rounds have closed."""
        if len(values) <= rounds:
            return 1.0
        before, size = values[-1 - rounds], abs(values[-1] - self.run.problem.constant)
        return (values[-1] - before) / (min(self.run.cutoff - before, _USUAL_GAP * size) or 1.0)

    def _listed(self, found: Bounded, *, is_last: bool) -> Generator[float, None, float]:
        run, gap = self.run, self.run.cutoff - found.bound
        is_due = gap < (math.inf if is_last else _RETRY * self._listed_gap)
        if not (is_due and found.witness is not None and can_list(run)):
            return -math.inf
        self._listed_gap = gap
        limits = (_LONG_LIST, _LONG_WORK) if is_last else (_SHORT_LIST, _SHORT_WORK)
        t=time.time();turns = bound_by_listing(self._inner, found.domain, found.witness, *limits)
        try:
            while True:
                next(turns)
                yield found.bound
        except StopIteration as end:
            if os.environ.get("V"): print("list",end.value,run.details.get("listed_columns"),time.time()-t)
            self.view.tolerances |= self._inner.tolerances
            return -math.inf if end.value is None else end.value
