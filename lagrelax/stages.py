"""The runs of a reformulation: their shared limits, and the result for the user's problem."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lagrelax.context import Context
from lagrelax.errors import PluginError
from lagrelax.gap import cost_unit, relative_gap
from lagrelax.names import NamedVector, Names
from lagrelax.problem import Problem
from lagrelax.reformulation import Reformulation
from lagrelax.result import Relaxed, Result, Status
from lagrelax.settings import Settings


class Stages:
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        context: Context,
        run_on: Callable[[Problem, Settings], Result],
    ) -> None:
        self._problem, self._settings, self._context = problem, settings, context
        self._run_on = run_on
        self._runs = self._iterations = self._oracle_calls = 0

    def solve(self, reformulation: Reformulation, method: str, setup: dict[str, Any]) -> Result:
        problem, settings = self._problem, self._settings
        relaxed, status = None, None
        for multipliers, x in reformulation.solve(self._run, settings.gap):
            bound = reformulation.bound(multipliers)
            relaxed = Relaxed(*reformulation.measure(x), _named(x))
            gap = relative_gap(relaxed.objective, bound, cost_unit(problem), settings.gap)
            within = gap <= settings.gap and relaxed.max_violation <= settings.feasibility
            status = "converged" if within else self._limit_reached()
            if status is not None:
                break
        if relaxed is None:
            raise PluginError(f"{type(reformulation).__name__}.solve must yield at least once")
        return Result(
            method=method,
            status=status or "stalled",
            sense=problem.sense,
            bound=bound if math.isfinite(bound) else None,
            gap=gap if math.isfinite(gap) else None,
            multipliers=_named(multipliers),
            relaxed=relaxed,
            incumbent=None,
            iterations=self._iterations,
            oracle_calls=self._oracle_calls,
            read_seconds=problem.origin.seconds if problem.origin else None,
            solve_seconds=self._context.elapsed,
            notes=(problem.caveat,) if problem.caveat else (),
            details={"runs": self._runs},
            setup=setup,
        )

    def _run(self, problem: Problem, tolerance: float) -> Result:
        limit = self._settings.max_iterations
        left = None if limit is None else limit - self._iterations
        # The time limit needs no such care, as all runs read one clock.
        result = self._run_on(
            problem,
            replace(self._settings, gap=tolerance, feasibility=tolerance, max_iterations=left),
        )
        self._runs += 1
        self._iterations += result.iterations
        self._oracle_calls += result.oracle_calls
        return result

    def _limit_reached(self) -> Status | None:
        seconds, iterations = self._settings.time_limit, self._settings.max_iterations
        if self._context.interrupted:
            return "interrupted"
        if seconds is not None and self._context.elapsed >= seconds:
            return "time_limit"
        if iterations is not None and self._iterations >= iterations:
            return "iteration_limit"
        return None


def _named(values: Mapping[str, float]) -> NamedVector:
    return NamedVector(Names(len(values), "", values), np.array(list(values.values()), float))
