"""Finds what a first stage costs, by fixing it and solving the scenarios."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lagrelax import BoolArray, FloatArray, IndexArray, Lagrangian, Run
from lagrelax_plugins.scenarios.stages import Stages
from lagrelax_plugins.search.submodel import completed

_PIECES, _LEAST_PIECE = 5, 4
_ROUNDING, _SOLVED = 1e-14, 1e-9
# A solution this near the best one, as a share of the gap, is worth an LP to improve it.
_PROMISING = 1.0
# A MIP solver mostly has a point of a subtree after this time, long before it has a proof.
_SECONDS_FOR_A_POINT = 0.3


@dataclass
class _Trial:
    """What is known of each scenario under one first stage."""

    bounds: FloatArray
    is_open: BoolArray
    x: FloatArray | None
    """The points so far, with NaN for those that are missing. None once the trial has ended."""


class Candidates:
    """No scenario is solved twice for one first stage. `solves` counts those that were solved."""

    def __init__(self, run: Run, stages: Stages) -> None:
        self._run, self._stages, self._trials = run, stages, dict[bytes, _Trial]()
        self._surprises = np.zeros(stages.count)
        self.solves = 0

    def __len__(self) -> int:
        return len(self._trials)

    def __contains__(self, first: FloatArray) -> bool:
        return first.tobytes() in self._trials

    def is_settled(self, first: FloatArray) -> bool:
        return first in self and self._trials[first.tobytes()].x is None

    def advance(
        self,
        first: FloatArray,
        floors: FloatArray | None = None,
        found: Callable[[FloatArray], object] = len,
    ) -> float:
        """No solution with this first stage costs less. The run gets the best one if it gains.

        The first call gives the oracles no time, so that they answer as well as they can at once.
        Each later one solves a few of the scenarios that are left.

        :param floors: A bound for each scenario, by which a poor first stage is dropped early.
        :param found: Gets the solution, however poor.
        """
        run, stages = self._run, self._stages
        if is_new := first not in self:
            x = np.full(run.problem.costs.size, np.nan)
            x[stages.variables] = first
            bounds = np.full(stages.count, -np.inf) if floors is None else floors.copy()
            self._trials[first.tobytes()] = _Trial(bounds, np.ones(stages.count, bool), x)
        trial = self._trials[first.tobytes()]
        if trial.x is None:
            return self._total(first, trial)
        # Those that have cost the most beyond their floors, or had no point, come first.
        order = np.argsort(-self._surprises, kind="stable")
        order, fixed = order[trial.is_open[order]], stages.within((first, first))
        if is_new:
            may_end_early = floors is not None or np.isinf(self._surprises).any()
            count = min(_PIECES, max(1, stages.count // _LEAST_PIECE)) if may_end_early else 1
            for piece in np.array_split(order, count):
                if self._total(first, trial) < run.cutoff:
                    self._solve(fixed, trial, piece, 0.0)
            if run.incumbent is None:
                self._fill_in(first, fixed, trial)
        else:
            self._solve(fixed, trial, order[: max(_LEAST_PIECE, order.size // _PIECES)], None)
        if trial.x is not None and not np.isnan(trial.x).any():
            self._submit(trial.x)
            found(trial.x)
        if (total := self._total(first, trial)) >= run.cutoff or not trial.is_open.any():
            trial.x = None
        return total

    def settle(self, first: FloatArray, floors: FloatArray | None = None) -> float:
        bound = self.advance(first, floors)
        while not (self.is_settled(first) or self._run.stopped()):
            bound = self.advance(first)
        return bound

    def _fill_in(self, first: FloatArray, fixed: Lagrangian, trial: _Trial) -> None:
        """A large block has no point at once. For a first solution, it gets a little time."""
        for at, block in enumerate(self._run.problem.blocks):
            if trial.x is not None and np.isnan(trial.x[block.variables]).any():
                if self._total(first, trial) < math.inf:
                    self._solve(fixed, trial, np.array([at]), _SECONDS_FOR_A_POINT)
                if trial.x is None or np.isnan(trial.x[block.variables]).any():
                    return

    def _solve(
        self, fixed: Lagrangian, trial: _Trial, blocks: IndexArray, seconds: float | None
    ) -> None:
        """With `seconds`, a block that is not solved by then stays open."""
        run, problem = self._run, self._run.problem
        limit = min(math.inf if seconds is None else seconds, run.time_left)
        answers = fixed.answers_of(
            blocks.tolist(), problem.costs, time_limit=limit, stopped=run.stopped
        )
        self.solves += blocks.size
        if trial.x is None:
            # Another search has ended the trial during a pause.
            return
        for block, answer in zip(blocks, answers, strict=True):
            assert answer.bound is not None
            if answer.bound > trial.bounds[block]:
                if answer.bound == math.inf or trial.bounds[block] > -math.inf:
                    self._surprises[block] += answer.bound - trial.bounds[block]
                trial.bounds[block] = answer.bound
            self._stages.tolerances |= {"solver"} if answer.uses_tolerances else set()
            own, is_open = problem.blocks[block].variables, seconds is not None
            if answer.points:
                x, costs = np.asarray(answer.points[0]), problem.costs[own]
                trial.x[own], terms = x, float(np.abs(costs) @ np.abs(x))
                is_open &= float(costs @ x) - trial.bounds[block] > _SOLVED * terms
            trial.is_open[block] = is_open

    def _total(self, first: FloatArray, trial: _Trial) -> float:
        if (trial.bounds == np.inf).any():
            return math.inf
        parts = np.concatenate(
            [self._stages.costs * first, [self._run.problem.constant], trial.bounds]
        )
        return float(parts.sum() - _ROUNDING * np.abs(parts).sum())

    def _submit(self, x: FloatArray) -> None:
        """With the integer variables fixed, an LP trims a continuous first stage."""
        run, stages = self._run, self._stages
        cost = float(run.problem.costs @ x) + run.problem.constant
        is_promising = cost - run.upper_bound < _PROMISING * (run.upper_bound - run.bound)
        is_better = run.submit(x)
        may_improve = stages.has_whole_recourse and not stages.integer.all()
        if may_improve and run.problem.is_explicit and (is_better or is_promising):
            is_better |= (polished := completed(run, x)) is not None and run.submit(polished)
        if is_better:
            run.details["found_by"] = "fixing the first stage"
