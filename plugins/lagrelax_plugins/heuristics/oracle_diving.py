"""A dive through the oracles alone, for blocks whose rows only they know."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from lagrelax import FloatArray, Heuristic, IndexArray, OracleError, Point, Problem, Run
from lagrelax_plugins.drivers.volume import Volume
from lagrelax_plugins.reduction import whole_bounds
from lagrelax_plugins.search.fixing import Bounds, propagated, system_of
from lagrelax_plugins.search.turn_work import TURN_WORK, work_of_round

_STEPS = 24
_SURE = 0.9
_DOUBT = 0.03
# Each step fixes one more variable, and one for this many that are undecided.
_PACE = 8
_MOST_IDLE_STEPS = 4
_MOST_FAILURES = 8
_NOISE = 0.3
_LEAF_ROUNDS = 200


class OracleDiving(Heuristic):
    """Fixes the likeliest variables of the oracles' points, with first-order steps in between."""

    name = "oracle-diving"
    tentative = True

    def fits(self, problem: Problem) -> bool:
        if problem.structure is not None or problem.is_explicit or not problem.integer.any():
            return False
        return not any(block.is_counted or block.implicit for block in problem.blocks)

    def search(self, run: Run) -> Iterator[FloatArray | Point | None]:
        if run.point is None or run.best is None:
            return
        dive = _Dive(run, run.point.x)
        try:
            while True:
                yield from dive.descend()
                yield None
                dive.noise = _NOISE
        except OracleError as error:
            run.note(f"The dive through the oracles was given up, as {error}.")


class _Dive:
    def __init__(self, run: Run, guide: FloatArray) -> None:
        self._run, self._guide, self.noise = run, guide, 0.0
        integer, (lower, upper) = run.problem.integer, whole_bounds(run.problem)
        # Where only the oracle knows a variable's range, the values so far stand in for it.
        lower = np.where(integer & np.isinf(lower), np.minimum(np.floor(guide + 1e-9), 0), lower)
        upper = np.where(integer & np.isinf(upper), np.maximum(np.ceil(guide - 1e-9), 1), upper)
        self._base, self._root = run.bounded((lower, upper)), (lower, upper)
        self._system, self._work = system_of(self._base.problem), 0
        self._linked = np.flatnonzero(integer & (run.problem.matrix.lengths > 0))
        self._linked = self._linked if self._linked.size else np.flatnonzero(integer)

    def descend(self) -> Iterator[FloatArray | Point | None]:
        run, bounds, x = self._run, self._root, self._guide
        multipliers, idle, failures = run.multipliers, 0, 0
        assert run.best is not None
        witness, chosen = run.best.point.x, self._kept()
        while idle < _MOST_IDLE_STEPS and failures < _MOST_FAILURES:
            if chosen is None:
                chosen = self._likeliest(x, witness, bounds)
            variables, values = chosen
            lower, upper = bounds[0].copy(), bounds[1].copy()
            lower[variables] = values
            node = yield from self._ascend((lower, upper), multipliers)
            if node is None and variables.size > 1:
                half = variables.size // 2
                chosen, failures = (variables[:half], values[:half]), failures + (half < _PACE)
                continue
            if node is None and variables.size:
                lower, upper, failures = bounds[0].copy(), bounds[1].copy(), failures + 1
                upper[variables] = values - 1
                node = yield from self._ascend((lower, upper), multipliers)
            if node is None or node.point is None or node.best is None or node.bound >= run.cutoff:
                return
            bounds, multipliers = (node.problem.lower, node.problem.upper), node.multipliers
            x, witness, chosen = node.point.x, node.best.point.x, None
            idle = 0 if variables.size else idle + 1
            if np.abs(x - np.rint(x))[run.problem.integer].max() < 1 - _SURE:
                before = run.upper_bound
                yield self._completed(x, bounds, multipliers)
                if run.upper_bound < before:
                    return

    def _kept(self) -> tuple[IndexArray, FloatArray] | None:
        """Later dives keep part of the best solution, above all where the relaxation agrees."""
        run, own = self._run, self._linked
        if run.incumbent is None or run.random.random() < 0.2:
            return None
        x = run.incumbent.x
        own = own[x[own] > self._root[0][own]]
        doubt = np.abs(x - self._guide)[own] + _NOISE * run.random.random(own.size)
        own = own[np.argsort(doubt)[: int(own.size * run.random.uniform(0.3, 0.9))]]
        return own, x[own]

    def _likeliest(
        self, x: FloatArray, witness: FloatArray, bounds: Bounds
    ) -> tuple[IndexArray, FloatArray]:
        """Variables to round up. Those that one point of the oracles has can hold together."""
        for pool in (self._linked, np.flatnonzero(self._run.problem.integer)):
            own = pool[(x[pool] > bounds[0][pool] + _DOUBT) & (bounds[0][pool] < bounds[1][pool])]
            if own.size:
                break
        values = np.minimum(np.ceil(x[own] - _DOUBT), bounds[1][own])
        appeal = 1 + x[own] - values - self.noise * self._run.random.random(own.size)
        is_held = witness[own] >= values
        sure, likely = (int((is_held & (appeal > each)).sum()) for each in (_SURE, 0.5))
        count = min(sure + 1 + (own.size - sure) // _PACE, max(1, likely))
        order = np.argsort(-appeal - is_held * (count > 1))[:count]
        return own[order], values[order]

    def _ascend(self, wanted: Bounds, start: FloatArray) -> Generator[None, None, Run | None]:
        """None if these bounds plainly leave no point."""
        if (bounds := propagated(self._system, wanted)) is None:
            yield None
            return None
        node = self._base.nested("volume", bounds=bounds, start=start, max_iterations=_STEPS)
        for _ in Volume().steps(node):
            self._work += work_of_round(node.problem)
            if self._work > TURN_WORK or node.stopped():
                self._work = 0
                yield None
            if node.bound >= self._run.cutoff:
                break
        return None if node.bound == math.inf else node

    def _completed(self, x: FloatArray, bounds: Bounds, start: FloatArray) -> FloatArray | None:
        problem = self._run.problem
        if problem.integer.all():
            return x
        whole = np.clip(np.rint(x), *bounds)
        lower, upper = (np.where(problem.integer, whole, each) for each in bounds)
        limits = {"gap": 1e-7, "feasibility": 1e-9, "max_iterations": _LEAF_ROUNDS}
        leaf = self._base.delegate(
            "column-generation", bounds=(lower, upper), start=start, **limits
        )
        return leaf.point.x if leaf.point else None
