"""Bounds a domain with a master, and adds the separators' rows while that pays."""

import math
from collections.abc import Generator, Iterator
from itertools import count

import numpy as np

from lagrelax import Domain, FloatArray
from lagrelax_plugins.master.columns import is_whole
from lagrelax_plugins.oracles.abilities import can_hurry
from lagrelax_plugins.search.bounders import Bounded, Bounder, Bounding, ByMaster
from lagrelax_plugins.search.listing import bound_by_listing, can_list
from lagrelax_plugins.search.root import BRIEF_SECONDS, LONGER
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
# A bound that is this share of the gap short of the master's value shows that the oracles were cut
# short. Once no row helps, they get longer, until they have so many seconds.
_ROUGH, _LONGEST_ROUND = 0.2, 100.0
# Before that, the multipliers try so many steps towards the master's, each of half the way or less.
_STEPS = 5
# While rounds still pay, a list of points is tried whenever this share of the gap is left.
_RETRY = 0.75
# The most points in a list and the work of its MIP, then and when the rounds have ended. A second
# is about 6e8 of work.
_SHORT, _LONG = (4000, 6e8), (30_000, 2e10)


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
        height, is_root, self._is_root = self.view.multipliers.size, self._is_root, False
        if start is not self._shown:
            self._prices = np.append(start[:height], self._prices[height : self._inner.rows.size])
        return (self._at_root if is_root else self._at_node)(domain, floor)

    def estimate(self, domain: Domain) -> float:
        return self._exact.estimate(self._inner.widened(domain))

    def _at_node(self, domain: Domain, floor: float) -> Bounding:
        for rounds in count():
            own = yield from self._bounded(domain, floor, math.inf)
            domain, floor = own.domain, max(floor, own.bound)
            is_due = rounds < _ROUNDS_AT_NODE or self._needs_vetting(own)
            if self._is_over(floor) or not (is_due and self._add_rows(own, thorough=True)):
                break
            yield floor
        return own._replace(bound=floor, witness=None)

    def _at_root(self, domain: Domain, floor: float) -> Bounding:
        run, values, is_thorough = self.run, list[float](), False
        seconds = BRIEF_SECONDS if can_hurry(run.lagrangian) else math.inf
        while True:
            # The prices are wanted even where a higher bound is known.
            own = yield from self._bounded(domain, -math.inf, seconds)
            floor, doubt = max(floor, own.bound), own.value - own.bound
            if own.witness is not None and np.array_equal(domain[:2], Domain.of(run.problem)[:2]):
                self._record(own.witness.multipliers, seconds)
            if self._is_over(floor):
                break
            # Fixing speeds up slow oracles, but a bound that rests on it cannot be replayed.
            domain = own.domain if seconds < math.inf and is_thorough else domain
            is_rough = seconds < _LONGEST_ROUND and doubt > _ROUGH * self._gap_at(own.value)
            values += [own.value]
            is_thorough |= self._gain(values, 1) < _SLOW and not is_rough
            is_open = self._gain(
                values, 1 if is_rough else _PATIENCE
            ) >= _GAIN or self._needs_vetting(own)
            if (
                is_open
                and not is_rough
                and (floor := (yield from self._listed(own, floor, _SHORT))) >= run.cutoff
            ):
                break
            if not (is_open and self._add_rows(own, thorough=is_thorough and not is_rough)):
                if is_rough:
                    yield from self._approach(seconds := LONGER * seconds)
                    values.pop()
                elif is_thorough or not (is_thorough := self._add_rows(own, thorough=True)):
                    floor = yield from self._listed(own, floor, _LONG)
                    break
            yield floor
        return own._replace(bound=floor, witness=None)

    def _bounded(self, domain: Domain, floor: float, seconds: float) -> Bounding:
        """In the tree's own terms, except for the witness."""
        inner, height, self._exact.seconds = self._inner, self.view.multipliers.size, seconds
        found = yield from self._exact.solve(inner.widened(domain), self._prices, floor)
        self._prices, self._shown = found.multipliers, found.multipliers[:height]
        self.view.tolerances |= inner.tolerances
        self.run.cuts.age(inner.numbers, found.multipliers[height : inner.rows.size])
        return found._replace(
            domain=inner.trimmed(found.domain),
            multipliers=self._shown,
            x=inner.expand(found.x),
            mixtures={at: inner.mixture(at, each) for at, each in found.mixtures.items()},
        )

    def _add_rows(self, own: Bounded, *, thorough: bool) -> bool:
        """Whether the master has changed. It may lack rows that are active, too."""
        pool = self.run.cuts
        pool.separate(own.x, own.mixtures, thorough=thorough)
        if np.isin(pool.numbers, self._inner.numbers).all():
            return False
        self._inner = inner = Tightened(self.view, self._inner)
        self._exact = ByMaster(inner, doubt=0.0)
        self._prices = np.append(self._prices, 0.0)[inner.rows]
        return True

    def _is_over(self, bound: float) -> bool:
        return self.run.rounded(bound) >= self.run.cutoff or self.run.stopped()

    def _needs_vetting(self, own: Bounded) -> bool:
        """No branch would cut off a whole point."""
        return self.run.cuts.is_lazy and bool(is_whole(own.x[self.run.problem.integer]).all())

    def _record(self, multipliers: FloatArray, seconds: float) -> float:
        """Gives the run a bound that `check` can replay."""
        with self.run.until_abandoned():
            return self._inner.base.nested(time_limit=seconds).evaluate(multipliers).bound
        return -math.inf

    def _approach(self, seconds: float) -> Iterator[float]:
        """Short of the master's multipliers, the blocks are far easier and still prove much."""
        run, aim = self.run, self._prices[: self._inner.rows.size]
        y = np.append(run.multipliers, np.zeros(aim.size - run.multipliers.size))
        base, share = self._inner.base, 0.5
        y, best = (
            (y, run.best.bound if run.best else -math.inf)
            if base.best is None
            else (base.multipliers, base.bound)
        )
        for _ in range(_STEPS):
            if (bound := self._record(trial := y + share * (aim - y), seconds)) > best:
                y, best = trial, bound
            else:
                share /= 2
            yield best

    def _gap_at(self, value: float) -> float:
        return min(self.run.cutoff - value, _USUAL_GAP * abs(value - self.run.problem.constant))

    def _gain(self, values: list[float], rounds: int) -> float:
        """The share of the gap that so many rounds have closed."""
        if len(values) <= rounds or (gap := self._gap_at(before := values[-1 - rounds])) <= 0:
            return float(len(values) <= rounds)
        return (values[-1] - before) / gap

    def _listed(
        self, own: Bounded, floor: float, limits: tuple[int, float]
    ) -> Generator[float, None, float]:
        """The floor, or else the higher bound of a MIP over all points that are left."""
        run, inner, gap = self.run, self._inner, self.run.cutoff - own.bound
        is_due = gap < (math.inf if limits is _LONG else _RETRY * self._listed_gap)
        if not (is_due and own.witness is not None and can_list(run)):
            return floor
        self._listed_gap, domain = gap, inner.widened(own.domain)
        bound = yield from bound_by_listing(inner, domain, own.witness, floor, *limits)
        self.view.tolerances |= inner.tolerances
        return max(floor, bound)
