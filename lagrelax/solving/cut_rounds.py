"""Relax-and-cut for any method: it runs in rounds, between which rows come and go.

Each round is a run on the rows that are active, so its bound holds whatever it makes of them. Rows
are sought at its averaged point, and the next round starts from its multipliers.
"""

import math
from dataclasses import replace

import numpy as np

from lagrelax.result.result import Status
from lagrelax.run.run import Run
from lagrelax.support.arrays import FloatArray

# The violation that the first round may leave. A later one leaves this share of what the new rows
# show, and a gap of the last share of that.
_FIRST_ACCURACY, _ACCURACY, _GAP = 0.02, 0.1, 0.1
# The first round's iterations, and their growth after a round with new rows and after one without.
_FIRST_LENGTH, _GROWTH, _IDLE_GROWTH = 150, 1.05, 2.0
# The first round of a search, which should not go on for long without the rows that it lacks.
_FIRST_SECONDS = 0.5
# Rows that would stop an endless direction are sought this far out, in multiples of the point.
_FAR = 1e1, 1e3, 1e6


def solve_in_rounds(run: Run) -> None:
    driver, pool, height = run._driver, run.cuts, run.multipliers.size
    is_rough = not (driver.exact or driver.integer)
    accuracy, length = _FIRST_ACCURACY * is_rough, _FIRST_LENGTH if is_rough else math.inf
    start, x, seconds = run.start, run.start_point, _FIRST_SECONDS if driver.integer else math.inf
    while True:
        inner, numbers, bound = _next_round(run, accuracy, length), pool.numbers, run.bound
        inner.start, inner.start_point, inner.rough_start = start, x, run.rough_start
        if driver.integer:
            inner._solutions.echo = run.submit
            inner._limits.end_within(seconds if run.problem.integer.any() else math.inf)
        with run.until_abandoned():
            driver.solve(inner)
        is_cut_short = (status := _take_round(run, inner)) in ("iteration_limit", "time_limit")
        is_final, point = (
            not (is_cut_short or accuracy),
            inner.incumbent if driver.integer else inner.point,
        )
        seconds *= _IDLE_GROWTH if status == "time_limit" else 1.0
        if point is None and status == "time_limit" and not run.stopped():
            continue
        if run.status is not None or point is None:
            return
        if run.bound > bound and not driver.integer:
            pool.age(numbers, inner.multipliers[height:])
        if added := _separate(run, x := point.x, inner.ray):
            # The stop test must see the point beside the rows that it violates.
            _next_round(run, accuracy, 0)
        elif inner.ray is not None:
            run.prove_unbounded(inner.ray)
        run.proceed(0)
        if run.status is not None or (is_final and not added):
            return
        accuracy = min(accuracy, _ACCURACY * run.violation) if added else _ACCURACY * accuracy
        accuracy *= accuracy > run.settings.feasibility
        length *= _GROWTH if added else _IDLE_GROWTH
        prices = np.append(inner.multipliers[height:], 0.0)
        places = np.where(
            np.isin(pool.numbers, numbers), np.searchsorted(numbers, pool.numbers), -1
        )
        if inner.best is not None or inner.multipliers.any():
            start = np.append(inner.multipliers[:height], prices[places])
        else:
            start = None


def _next_round(run: Run, accuracy: float, length: float) -> Run:
    """The run shows this one's point from now on."""
    own, left = run.settings, run._limits.iterations_left
    most = min(length, math.inf if left is None else left)
    settings = replace(
        own,
        gap=max(own.gap, _GAP * accuracy),
        feasibility=max(own.feasibility, accuracy),
        max_iterations=None if most == math.inf else int(most),
    )
    inner = run._tightened(run._nest._replace(settings=settings))
    inner._limits.outer, inner.watched, inner.closing_gap = run._limits, True, run.closing_gap
    inner.known_objective = min(run.known_objective, run.upper_bound)
    inner._stop_test.cutoff = run._stop_test.cutoff
    if run.incumbent is not None:
        inner.submit(run.incumbent)
    if run.point is not None:
        inner.offer(inner.lagrangian.point(run.point.x, run.point.shares))
    run._best_point = run._stop_test.best_point = inner._best_point
    return inner


def _take_round(run: Run, inner: Run) -> Status:
    status, caller = inner.conclude(), run.lagrangian.caller
    inner.lagrangian.confirm(inner.best, inner.point)
    caller.calls += inner.lagrangian.caller.calls
    caller.seconds += inner.lagrangian.caller.seconds
    run.prove(inner.bound, "search" if run._driver.integer else "cuts", inner.tolerances)
    run.unbounded = inner.unbounded
    run.details.update(inner.details, rounds=run.details.get("rounds", 0) + 1)
    for note in inner.notes if status != "unbounded" else ():
        run.note(note)
    return status


def _separate(run: Run, x: FloatArray, ray: FloatArray | None) -> int:
    added = run.cuts.separate(x)
    for factor in _FAR if ray is not None else ():
        assert ray is not None
        step = factor * max(float(np.abs(x).max()), 1.0) / np.abs(ray).max()
        added = added or run.cuts.separate(x + step * ray)
    return added
