"""The runs of a reformulation: their shared limits, and the result for the user's problem."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lagrelax.components.reformulation import Reformulation
from lagrelax.errors import InputError, PluginError
from lagrelax.problem.gap import cost_unit, has_gap, minimising_gap
from lagrelax.problem.names import NamedVector, Names
from lagrelax.problem.problem import Problem
from lagrelax.result.progress import Progress
from lagrelax.result.result import Relaxed, Result, Status
from lagrelax.run.limits import Limits
from lagrelax.run.monitor import finite
from lagrelax.run.settings import Settings
from lagrelax.solving.launching import Job


class Stages:
    def __init__(
        self, problem: Problem, settings: Settings, job: Job, reformulation: Reformulation
    ) -> None:
        if job.method.driver.integer:
            raise InputError("this oracle gives only a bound; add --method penalty")
        self._problem, self._settings, self._job = problem, settings, job
        self._reformulation, self._context = reformulation, job.context
        self._sign = 1.0 if problem.sense == "min" else -1.0
        self._limits = Limits(job.context, settings)
        self._runs, self._oracle_calls, self._oracle_seconds = 0, 0, 0.0
        self._bound = -self._sign * math.inf
        self._multipliers: Mapping[str, float] = {}
        self._relaxed: Relaxed | None = None
        self._last_details: Mapping[str, object] = {}

    def solve(self, start: Result | None) -> Result:
        settings, monitor = self._settings, self._context.monitor
        if start is not None:
            # Its names may be those of another relaxation.
            with suppress(InputError):
                self._consider(start.multipliers)
        monitor.watch(self._progress, lambda: self._result("interrupted"))
        for multipliers, x in self._reformulation.solve(self._run, settings.gap):
            self._consider(multipliers)
            self._relaxed = Relaxed(*self._reformulation.measure(x), _named(x))
            monitor.tell()
            if self._gap() <= settings.gap and self._relaxed.max_violation <= settings.feasibility:
                return self._result("converged")
            if (status := self._limits.reached()) is not None:
                return self._result(status)
        if self._relaxed is None:
            raise PluginError(
                f"{type(self._reformulation).__name__}.solve must yield at least once"
            )
        return self._result("stalled")

    def _consider(self, multipliers: Mapping[str, float]) -> None:
        bound = self._reformulation.bound(multipliers)
        if self._sign * bound >= self._sign * self._bound:
            self._bound, self._multipliers = bound, multipliers

    def _gap(self) -> float:
        point = self._relaxed
        if point is None or not has_gap(point.max_violation, self._settings.feasibility):
            return math.inf
        ends = self._sign * point.objective, self._sign * self._bound
        return minimising_gap(*ends, cost_unit(self._problem), self._settings.gap)

    def _progress(self) -> Progress:
        point = self._relaxed
        objective, violation = (point.objective, point.max_violation) if point else (None, None)
        seconds, gap = self._context.elapsed, finite(self._gap())
        return Progress(
            self._limits.iterations, seconds, finite(self._bound), objective, gap, violation
        )

    def _result(self, status: Status) -> Result:
        problem = self._problem
        return Result(
            method=self._job.method.driver.name,
            status=status,
            sense=problem.sense,
            bound=finite(self._bound),
            gap=finite(self._gap()),
            multipliers=_named(self._multipliers),
            relaxed=self._relaxed,
            incumbent=None,
            iterations=self._limits.iterations,
            oracle_calls=self._oracle_calls,
            oracle_seconds=self._oracle_seconds,
            read_seconds=problem.origin.seconds if problem.origin else None,
            solve_seconds=self._context.elapsed,
            notes=(problem.caveat,) if problem.caveat else (),
            details={"runs": self._runs, "last_run": self._last_details}
            | self._context.signal_details,
            setup=self._job.setup,
            history=self._context.monitor.history(),
            cost_unit=cost_unit(problem),
        )

    def _run(self, problem: Problem, tolerance: float) -> Result:
        left = self._limits.iterations_left
        # The time limit needs no such care, as all runs read one clock.
        settings = replace(
            self._settings, gap=tolerance, feasibility=tolerance, max_iterations=left
        )
        result = self._job.run(problem, self._context.lagrangian(problem), settings)
        self._runs += 1
        self._limits.iterations += result.iterations
        self._oracle_calls += result.oracle_calls
        self._oracle_seconds += result.oracle_seconds or 0.0
        self._last_details = result.details
        return result


def _named(values: Mapping[str, float]) -> NamedVector:
    return NamedVector(Names(len(values), "", values), np.array(list(values.values()), float))
