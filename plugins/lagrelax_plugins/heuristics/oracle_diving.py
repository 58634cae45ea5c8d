"""A dive through the oracles alone, for blocks whose rows only they know."""

from collections.abc import Generator, Iterator

import numpy as np

from lagrelax import Domain, FloatArray, Heuristic, OracleError, Problem, Run
from lagrelax_plugins.search.bounders import Bounded, ByVolume
from lagrelax_plugins.search.variable_dive import Step, dive
from lagrelax_plugins.search.view import View

# The steps of volume after each fixing, and the rounds for the continuous variables at the end.
_STEPS, _LEAF_ROUNDS = 24, 200
# A variable's mean is sure to round up from this share on, and is noise within the second.
_SURE, _DOUBT = 0.9, 0.03
# Each step fixes one more variable, and one for this many that are undecided.
_PACE = 8
_MOST_FAILURES = 8
# Later dives blur the means by this much. This share of them keeps part of the best solution,
# between the last two shares of it.
_NOISE, _FROM_BEST, _KEPT = 0.3, 0.8, (0.3, 0.9)


class OracleDiving(Heuristic):
    """Fixes the likeliest variables of the oracles' points, with first-order steps in between."""

    name = "oracle-diving"
    tentative = True

    def fits(self, problem: Problem) -> bool:
        is_single = not any(block.is_counted or block.implicit for block in problem.blocks)
        return is_single and not problem.is_explicit and bool(problem.integer.any())

    def search(self, run: Run) -> Iterator[FloatArray | None]:
        if run.point is None or run.best is None:
            return
        search = _Dives(run, run.point.x)
        try:
            while True:
                yield from search.descend()
                yield None
                search.noise = _NOISE
        except OracleError as error:
            run.note(f"The dive through the oracles was given up, as {error}.")


class _Dives:
    def __init__(self, run: Run, guide: FloatArray) -> None:
        self._run, self._guide, self.noise = run, guide, 0.0
        integer, (lower, upper, _) = run.problem.integer, Domain.of(run.problem)
        # Where only the oracle knows a variable's range, the values so far stand in for it.
        lower = np.where(integer & np.isinf(lower), np.minimum(np.floor(guide + 1e-9), 0), lower)
        upper = np.where(integer & np.isinf(upper), np.maximum(np.ceil(guide - 1e-9), 1), upper)
        self._view, self._root = View(run, run.bounded((lower, upper))), Domain(lower, upper)
        self._bounder = ByVolume(self._view)
        self._linked = np.flatnonzero(integer & (run.problem.matrix.lengths > 0))
        self._linked = self._linked if self._linked.size else np.flatnonzero(integer)

    def descend(self) -> Iterator[FloatArray | None]:
        run, before = self._run, self._run.upper_bound
        top = Bounded(
            run.bound, run.bound, self._root, run.multipliers, self._guide, witness=run.best
        )

        def choose(node: Bounded) -> Step | None:
            return (self._kept() if node is top else None) or self._likeliest(node)

        for x in dive(top, self._solve, choose, self._completed, _MOST_FAILURES):
            yield x
            if x is not None and run.upper_bound < before:
                return

    def _solve(self, wanted: Domain, start: FloatArray) -> Generator[object, None, Bounded | None]:
        if (domain := self._view.propagated(wanted)) is None:
            return None
        found = yield from self._bounder.ascend(domain, start, _STEPS)
        return (
            found._replace(domain=domain)
            if found.witness and found.bound < self._run.cutoff
            else None
        )

    def _kept(self) -> Step | None:
        """Later dives keep part of the best solution, above all where the relaxation agrees."""
        run, own = self._run, self._linked
        if run.incumbent is None or run.random.random() > _FROM_BEST:
            return None
        x = run.incumbent.x
        own = own[x[own] > self._root.lower[own]]
        doubt = np.abs(x - self._guide)[own] + _NOISE * run.random.random(own.size)
        own = own[np.argsort(doubt)[: int(own.size * run.random.uniform(*_KEPT))]]
        return own, x[own]

    def _likeliest(self, node: Bounded) -> Step | None:
        """Variables to round up. Those that one point of the oracles has can hold together."""
        x, (lower, upper, _), integer = node.x, node.domain, self._run.problem.integer
        if np.abs(x - np.rint(x))[integer].max() < _DOUBT or node.witness is None:
            return None
        for pool in (self._linked, np.flatnonzero(integer)):
            if (own := pool[(x[pool] > lower[pool] + _DOUBT) & (lower[pool] < upper[pool])]).size:
                break
        values = np.minimum(np.ceil(x[own] - _DOUBT), upper[own])
        appeal = 1 + x[own] - values - self.noise * self._run.random.random(own.size)
        is_held = node.witness.point.x[own] >= values
        sure, likely = (int((is_held & (appeal > each)).sum()) for each in (_SURE, 0.5))
        count = min(sure + 1 + (own.size - sure) // _PACE, max(1, likely))
        order = np.argsort(-appeal - is_held * (count > 1))[:count]
        return (own[order], values[order]) if own.size else None

    def _completed(self, node: Bounded) -> FloatArray | None:
        integer, bounds = self._run.problem.integer, node.domain[:2]
        if integer.all():
            return node.x
        lower, upper = (
            np.where(integer, np.clip(np.rint(node.x), *bounds), each) for each in bounds
        )
        limits = {"gap": 1e-7, "feasibility": 1e-9, "max_iterations": _LEAF_ROUNDS}
        leaf = self._view.base.delegate(
            "column-generation", bounds=(lower, upper), start=node.multipliers, **limits
        )
        return leaf.point.x if leaf.point else None
