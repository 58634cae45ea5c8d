"""The Lagrangian bound of a model in blocks, by the methods that suit its oracles and sizes."""

import math
from collections import deque
from collections.abc import Generator as Turns
from collections.abc import Iterator
from contextlib import closing
from itertools import chain
from typing import Any

import numpy as np

from lagrelax import Evaluation, Run
from lagrelax_plugins.ascent.certificates import Certifier
from lagrelax_plugins.ascent.quick import suits_quick_ascent
from lagrelax_plugins.ascent.scaling import Scaling
from lagrelax_plugins.ascent.volume import volume_steps
from lagrelax_plugins.master.generator import Generator
from lagrelax_plugins.master.inherited import has_inheritance, inherit
from lagrelax_plugins.master.mixture import has_large_blocks
from lagrelax_plugins.master.program import Master, Vertex
from lagrelax_plugins.oracles.abilities import are_compiled, can_hurry, use_solvers
from lagrelax_plugins.search.problem_kinds import has_whole_columns
from lagrelax_plugins.search.view import View, view_of

# With more rows, a simplex master takes longer than it gains: beside quick oracles, and slow ones.
_MOST_MASTER_ROWS, _MOST_ROWS_WITH_SLOW_ORACLES = 700, 5000
# Volume's iterations before a master, in kernels and in Python, and how many of them give columns.
_IN_KERNELS, _IN_PYTHON, _KEPT_STEPS = 1000, 40, 30
# The master's first box, relative to multipliers that are already good and to a first guess.
_NEAR_WIDTH, _FAR_WIDTH = 0.02, 0.3
# A box variable with this much in the first-order point is a column from the start.
_IN_USE = 0.01
# The bundle method only prepares, so it stops early. It leads volume where this many blocks give
# their cuts, for so many rounds and this share of the time.
_BUNDLE: dict[str, Any] = {"gap": 2e-4, "feasibility": 1e-2}
_MANY_BLOCKS, _BUNDLE_ROUNDS, _SHARE_OF_BUNDLE = 10, 60, 0.2
# Of the time: the usual share, that where a heuristic goes on with the ascent, and the most while
# the last third of the rounds still gains the share `_STEEP` of the bound.
_SHARE_OF_TIME, _SHARE_IF_SAMPLED, _MOST_OF_TIME, _STEEP = 0.6, 0.2, 0.95, 5e-3
# The last digits are worth less than a search: the gaps to stop at, with quick and slow oracles.
_GAP, _SLOW_GAP = 2e-5, 3e-4
# First-order nodes gain nothing from more rounds of a master than these.
_FEW_ROUNDS = 20
# Between these counts, volume ends when the last third of its iterations gains less than a share.
_LEAST_ITERATIONS, _MOST_ITERATIONS, _LEVEL = 300, 20_000, 5e-4
# While cuts are still to come, which often make a block far easier, a round may take this long.
# Where no cut helps, it gets this many times longer, again and again.
BRIEF_SECONDS, LONGER = 0.05, 3.0
# For each row, the master begins with so many of the columns that an earlier run has left.
_INHERITED = 3


def methods_for(run: Run) -> list[str]:
    rows, oracles = run.problem.matrix.shape[0], run.lagrangian.oracles
    if are_compiled(run.lagrangian):
        # Where the blocks give only the LP's bound, the master is as hard as that LP.
        is_weak = all(getattr(each, "gives_lp_bound", True) for each in oracles)
        return ["volume"] + ["column-generation"] * (rows <= _MOST_MASTER_ROWS and not is_weak)
    if not _has_quick_oracles(run):
        return ["column-generation" if rows <= _MOST_ROWS_WITH_SLOW_ORACLES else "volume"]
    if has_large_blocks(run.problem) or rows > _MOST_MASTER_ROWS:
        return ["volume"]
    return ["bundle"] + ["column-generation"] * has_whole_columns(run.problem)


def _has_quick_oracles(run: Run) -> bool:
    """Whether the user's own functions price the blocks, each of which is there once."""
    blocks = run.problem.blocks
    is_single = not any(each.implicit or each.is_counted for each in blocks)
    return (
        is_single
        and any(callable(each.oracle) for each in blocks)
        and not use_solvers(run.lagrangian)
    )


def _suits_bundle(run: Run) -> bool:
    """Many blocks give many cuts in a round. With a bounded box, the master needs no factor."""
    problem, box = run.problem, run.problem.box_variables
    if len(problem.blocks) < _MANY_BLOCKS or problem.matrix.shape[0] > _MOST_ROWS_WITH_SLOW_ORACLES:
        return False
    is_bounded = bool(np.isfinite(problem.upper - problem.lower)[box].all())
    return is_bounded and not are_compiled(run.lagrangian) and _has_quick_oracles(run)


def bound_split(run: Run, most: float = 1.0) -> None:
    """The run gets a bound and a point, and its view any master that was built.

    :param most: The share of the time that it may take, however much it still gains.
    """
    methods = methods_for(run)
    is_sampled = methods == ["volume"] and any(
        hasattr(e, "continues_ascent") for e in run.heuristics
    )
    share = _SHARE_IF_SAMPLED if is_sampled else _SHARE_OF_TIME
    seconds, overtime = share * run.time_left, 0.0
    if most > share and (methods == ["volume"] or (len(methods) == 1 and run.problem.is_explicit)):
        overtime = (min(most, _MOST_OF_TIME) - share) * run.time_left
    stage = run.nested(methods[-1], gap=_GAP, feasibility=1e-6, time_limit=seconds + overtime)
    with run.until_abandoned():
        if methods == ["volume"] and _suits_bundle(run):
            limits: dict[str, Any] = {
                "time_limit": _SHARE_OF_BUNDLE * run.time_left,
                "max_iterations": _BUNDLE_ROUNDS,
            }
            _carry_over(stage, stage.delegate("bundle", **_BUNDLE, **limits))
        # With an earlier run's columns, the ascent is needed only to show that nothing fits.
        is_prepared = methods[-1] == "column-generation" and run.incumbent and has_inheritance(run)
        if methods[0] == "volume" and stage.status is None and not is_prepared:
            view_of(run).ascent = _ascend(
                stage, overtime, in_full=len(methods) == 1, is_sampled=is_sampled
            )
        if methods[0] == "bundle" and not is_prepared:
            _carry_over(stage, stage.delegate("bundle", **_BUNDLE, time_limit=seconds / 2))
        if methods[-1] == "column-generation":
            vertices = generate(
                stage, view_of(run), 0 if len(methods) > 1 else None, is_near=len(methods) > 1
            )
            if vertices is not None:
                with closing(vertices):
                    _follow(run, stage, vertices, overtime)
    run.details["relaxation_iterations"] = stage.iterations
    run.take_over(stage)
    if stage.point is not None:
        run.offer(stage.point)
        run.submit(stage.point)


def generate(
    run: Run, view: View, first_order: int | None, columns: int = 5, *, is_near: bool = False
) -> Turns[Vertex, None, None] | None:
    """The rounds of column generation at the root, or None if the run is over already.

    The view gets its master, and `run` its bounds and points.

    :param first_order: Iterations of volume to start with; by default from the oracles' cost.
    :param is_near: Whether the run's start is a good one.
    """
    iterations = _usual_start(run) if first_order is None else first_order
    seen = deque[Evaluation](maxlen=_KEPT_STEPS)
    if iterations and run.problem.matrix.shape[0] and run.settings.max_iterations != 0:
        rough = run.nested(
            "volume", gap=1e-4, max_iterations=iterations, time_limit=run.time_left / 3
        )
        seen.extend(volume_steps(rough))
        run.details["first_order_iterations"] = rough.iterations
        run.take_over(rough)
        run.start = rough.multipliers if rough.best else seen[-1].multipliers
        if rough.point is not None:
            run.offer(rough.point)
    scaling = Scaling(run)
    if run.status or not scaling.scales.size:
        return None
    width = _NEAR_WIDTH if is_near or iterations >= _IN_KERNELS or run.proof == "LP" else _FAR_WIDTH
    inner = run
    if view.reduction is not None:
        inner = view.base.nested(
            "column-generation", start=scaling.first.multipliers, time_limit=run.time_left
        )
        scaling, seen = Scaling(inner), deque()
    view.master, view.has_master = Master(view.pool, scaling), True
    master, groups, first = view.master, view.pool.groups, scaling.first
    if inner.point is not None:
        master.admit(groups.box(master.waiting[inner.point.x[master.waiting] > _IN_USE]))
    master.admit(groups.of_evaluations([first, *seen]))
    if (inherited := inherit(run, view.pool, first.multipliers)) is not None:
        run.details["inherited_columns"] = inherited.costs.size
        master.recall(first.multipliers, _INHERITED * first.multipliers.size)
    generator = Generator(inner, master, first.multipliers, width, None, columns)
    if view.run.cuts and can_hurry(run.lagrangian):
        generator.seconds = BRIEF_SECONDS
    generator.value = first.bound if first.unbounded else first.value
    return (
        _rounds(run, view, generator)
        if inner is run
        else _handed_over(run, inner, _rounds(run, view, generator))
    )


def _handed_over(run: Run, inner: Run, rounds: Iterator[Vertex]) -> Turns[Vertex, None, None]:
    """At the end, the run prices its own variables at the multipliers of the folded problem."""
    try:
        yield from rounds
    finally:
        if inner.status == "infeasible":
            run.refute(inner.multipliers)
        elif run.time_left > 0:
            run.evaluate(inner.multipliers)


def _rounds(run: Run, view: View, generator: Generator) -> Turns[Vertex, None, None]:
    inner, master, certifier = generator.run, view.master, Certifier(generator.run)
    while (
        inner.status is None and run.proceed() and (vertex := generator.solve_master()) is not None
    ):
        run.offer(point := view.spread(master.point(vertex.weights)))
        yield vertex
        columns, has_changed = master.columns, generator.price(vertex)
        if not has_changed:
            certifier.settle(generator.latest)
        # Beside a better bound, the point may now be the best.
        run.offer(point)
        run.details.update(columns=master.columns.costs.size, pivots=master.pivots)
        if not has_changed and generator.seconds < math.inf and generator.bound < generator.value:
            # Without a cut to make them easier, the oracles may as well finish here.
            has_changed = not view.run.cuts.separate(point.x, thorough=False)
            generator.seconds *= LONGER
        if not has_changed:
            return
        # The master may only lack columns, so nothing but the oracles can show that no point fits.
        if master.columns is columns:
            certifier.refute(vertex.multipliers)


def _usual_start(run: Run) -> int:
    if are_compiled(run.lagrangian) or not run.problem.blocks:
        return _IN_KERNELS
    return 0 if use_solvers(run.lagrangian) or can_hurry(run.lagrangian) else _IN_PYTHON


def _follow(run: Run, stage: Run, vertices: Iterator[Vertex], overtime: float) -> None:
    """The last digits are not worth slow oracles, and would not help first-order nodes."""
    last_round, bounds = stage.iterations + _FEW_ROUNDS if suits_quick_ascent(run) else math.inf, []
    for vertex in vertices:
        bounds.append(run.bound)
        gain = run.bound - bounds[2 * len(bounds) // 3]
        if stage.time_left < overtime and not gain > _STEEP * abs(run.bound - run.problem.constant):
            break
        # The master's value is above the Lagrangian bound, so the rounded bound is then final.
        rest = (vertex.objective - run.bound) / (abs(vertex.objective) or 1.0)
        is_final = rest <= (_SLOW_GAP if use_solvers(run.lagrangian) else _GAP / 2)
        if stage.iterations > last_round or (is_final and not vertex.stretched.any()):
            break


def _ascend(
    stage: Run, overtime: float, *, in_full: bool, is_sampled: bool
) -> Iterator[Evaluation]:
    """Returns its last evaluations and its further steps, if those are to be sampled."""
    # On identical blocks each step sees one point, and a master gains more.
    most = _MOST_ITERATIONS if in_full or suits_quick_ascent(stage) else _LEAST_ITERATIONS
    rough = stage.nested("volume", gap=1e-4, feasibility=1e-3, max_iterations=most)
    earlier = deque[tuple[int, float]]()
    steps, recent = volume_steps(rough), deque[Evaluation](maxlen=_KEPT_STEPS * is_sampled)
    for evaluation in steps:
        recent.append(evaluation)
        earlier.append((rough.iterations, rough.bound))
        while len(earlier) > 1 and 3 * earlier[1][0] <= 2 * rough.iterations:
            earlier.popleft()
        gain, size = rough.bound - earlier[0][1], abs(rough.bound - rough.problem.constant)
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
