"""The Lagrangian bound of a model in blocks, by the methods that suit its oracles and sizes."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from lagrelax import Evaluation, Run
from lagrelax_plugins.drivers.column_generation import ColumnGeneration, rounds
from lagrelax_plugins.drivers.volume import Volume
from lagrelax_plugins.master.columns.pricing import Generator
from lagrelax_plugins.master.pool import has_large_blocks
from lagrelax_plugins.master.shape_ascent import has_only_shapes
from lagrelax_plugins.search.generated import is_sampling, keep_ascent, keep_generator
from lagrelax_plugins.search.quick_nodes import suits_quick_nodes
from lagrelax_plugins.shapes import has_whole_columns

# A simplex master with more rows takes longer than it gains.
_MOST_MASTER_ROWS = 700
_MOST_ROWS_WITH_SLOW_ORACLES = 5000
_BUNDLE: dict[str, Any] = {"gap": 2e-4, "feasibility": 1e-2}
_MANY_BLOCKS, _MOST_BUNDLE_ROWS, _BUNDLE_ROUNDS, _SHARE_OF_BUNDLE = 10, 5000, 60, 0.2
_SHARE_OF_TIME = 0.6
_MOST_OF_TIME = 0.95
# A heuristic that samples the ascent also goes on with it.
_SHARE_IF_SAMPLED, _KEPT_STEPS = 0.2, 30
_GAP = 2e-5
_FEW_ROUNDS = 20
_SLOW_GAP = 3e-4
# Volume has levelled off when the latter third of its iterations gains less than this share.
_LEVEL = 5e-4
# The stage goes on beyond its share of the time while it gains more than this.
_STEEP = 5e-3
_LEAST_ITERATIONS = 300
_MOST_ITERATIONS = 20_000


def methods_for(run: Run) -> list[str]:
    rows, oracles = run.problem.matrix.shape[0], run.lagrangian.oracles
    if not has_only_shapes(run.lagrangian) and _has_quick_oracles(run):
        if has_large_blocks(run.problem) or rows > _MOST_MASTER_ROWS:
            return ["volume"]
        return ["bundle"] + ["column-generation"] * has_whole_columns(run.problem)
    if not has_only_shapes(run.lagrangian):
        return ["column-generation" if rows <= _MOST_ROWS_WITH_SLOW_ORACLES else "volume"]
    # Where the blocks give only the LP's bound, the master is as hard as that LP.
    is_weak = all(getattr(each, "gives_lp_bound", True) for each in oracles)
    return ["volume"] + ["column-generation"] * (rows <= _MOST_MASTER_ROWS and not is_weak)


def _has_quick_oracles(run: Run) -> bool:
    """Whether the user's own functions price the blocks, each of which is there once."""
    blocks = run.problem.blocks
    if any(each.implicit or each.is_counted for each in blocks):
        return False
    is_slow = any(getattr(each, "uses_tolerances", False) for each in run.lagrangian.oracles)
    return not is_slow and any(callable(each.oracle) for each in blocks)


def _suits_bundle(run: Run) -> bool:
    """Many blocks give many cuts in a round. With a bounded box, the master needs no factor."""
    problem, box = run.problem, run.problem.box_variables
    if len(problem.blocks) < _MANY_BLOCKS or problem.matrix.shape[0] > _MOST_BUNDLE_ROWS:
        return False
    is_bounded = bool(np.isfinite(problem.upper - problem.lower)[box].all())
    return is_bounded and not has_only_shapes(run.lagrangian) and _has_quick_oracles(run)


def bound_split(run: Run, most: float = 1.0) -> None:
    """The run gets a bound and a point, and its heuristics any master that was built.

    :param most: The share of the time that it may take, however much it still gains.
    """
    methods = methods_for(run)
    is_sampled = methods == ["volume"] and is_sampling(run)
    share = _SHARE_IF_SAMPLED if is_sampled else _SHARE_OF_TIME
    seconds, overtime = share * run.time_left, 0.0
    may_go_on = methods == ["volume"] or (len(methods) == 1 and run.problem.is_explicit)
    if may_go_on and most > share:
        overtime = (min(most, _MOST_OF_TIME) - share) * run.time_left
    stage = run.nested(methods[-1], gap=_GAP, feasibility=1e-6, time_limit=seconds + overtime)
    with run.until_abandoned():
        if methods == ["volume"] and _suits_bundle(run):
            limits: dict[str, Any] = {
                "time_limit": _SHARE_OF_BUNDLE * run.time_left,
                "max_iterations": _BUNDLE_ROUNDS,
            }
            _carry_over(stage, stage.delegate("bundle", **_BUNDLE, **limits))
        if methods[0] == "volume" and stage.status is None:
            rest = _ascend(stage, overtime, in_full=len(methods) == 1, is_sampled=is_sampled)
            keep_ascent(run, rest)
        if methods[0] == "bundle":
            _carry_over(stage, stage.delegate("bundle", **_BUNDLE, time_limit=seconds / 2))
        if methods[-1] == "column-generation":
            start = ColumnGeneration(first_order=0 if len(methods) > 1 else None)
            if (generator := start.start(stage, is_near=len(methods) > 1)) is not None:
                keep_generator(run, generator)
                _generate(run, stage, generator, overtime)
    run.details["relaxation_iterations"] = stage.iterations
    run.take_over(stage)
    if stage.point is not None:
        run.offer(stage.point)
        run.submit(stage.point)


def _generate(run: Run, stage: Run, generator: Generator, overtime: float) -> None:
    """The last digits are not worth slow oracles, and would not help first-order nodes."""
    is_slow = any(getattr(each, "uses_tolerances", False) for each in run.lagrangian.oracles)
    last_round = stage.iterations + _FEW_ROUNDS if suits_quick_nodes(run) else math.inf
    bounds = []
    for vertex in rounds(generator):
        bounds.append(stage.bound)
        gain = stage.bound - bounds[2 * len(bounds) // 3]
        if stage.time_left < overtime and not gain > _STEEP * abs(
            stage.bound - run.problem.constant
        ):
            return
        # The master's value is above the Lagrangian bound, so the rounded bound is then final.
        is_final = run.bound >= vertex.objective or (is_slow and stage.gap < _SLOW_GAP)
        if stage.iterations > last_round or (is_final and not vertex.stretched.any()):
            return


def _ascend(
    stage: Run, overtime: float, *, in_full: bool, is_sampled: bool
) -> Iterator[Evaluation]:
    """Returns its last evaluations and its further steps, if those are to be sampled."""
    # On identical blocks each step sees one point, and a master gains more.
    most = _MOST_ITERATIONS if in_full or suits_quick_nodes(stage) else _LEAST_ITERATIONS
    rough = stage.nested("volume", gap=1e-4, feasibility=1e-3, max_iterations=most)
    earlier = deque[tuple[int, float]]()
    steps, recent = Volume().steps(rough), deque[Evaluation](maxlen=_KEPT_STEPS * is_sampled)
    for evaluation in steps:
        recent.append(evaluation)
        earlier.append((rough.iterations, rough.bound))
        while len(earlier) > 1 and 3 * earlier[1][0] <= 2 * rough.iterations:
            earlier.popleft()
        gain = rough.bound - earlier[0][1]
        size = abs(rough.bound - rough.problem.constant)
        if rough.iterations >= _LEAST_ITERATIONS and gain <= _LEVEL * size:
            break
        if rough.time_left < overtime and gain <= _STEEP * size:
            break
    if not is_sampled or rough.status is not None:
        stage.take_over(rough)
    _carry_over(stage, rough)
    return chain((recent.popleft() for _ in range(len(recent))), steps if is_sampled else ())


def _carry_over(stage: Run, rough: Run) -> None:
    stage.iterations += rough.iterations
    stage.start = rough.multipliers
    if rough.point is not None:
        stage.offer(rough.point)
