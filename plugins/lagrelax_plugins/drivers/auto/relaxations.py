"""The root's bound for problems that have no general blocks."""

import math

import numpy as np

from lagrelax import FloatArray, Problem, Run, flatten
from lagrelax_plugins.master.whole_program import report
from lagrelax_plugins.oracles.abilities import are_cheap
from lagrelax_plugins.search.problem_kinds import is_split_model
from lagrelax_plugins.solvers.highs import KeptProgram

# Of the time, where heuristics wait for the prices, and where the bound is all there is to gain.
_SHARE, _SHARE_IF_ALONE = 0.3, 0.7
# Between two chances to pause, simplex pivots on about this many rows and entries in all.
_PIVOT_WORK, _FEWEST_PIVOTS = 2e7, 100
# How far a point may miss a row of a block, as for a solver that is the block's oracle.
_IN_BLOCKS = 1e-6


def has_general_blocks(run: Run) -> bool:
    """Whether its blocks have rows or oracles of their own, and those are not all cheap."""
    problem = run.problem
    is_own = not problem.is_explicit or any(block.complete for block in problem.blocks)
    # A plugin that brings both the oracles and a heuristic for its rows has what it needs.
    is_plugins = not is_own and all(isinstance(block.oracle, str) for block in problem.blocks)
    is_special = any(each.priority > 0 for each in run.heuristics)
    is_cheap = are_cheap(run.lagrangian) and (is_special or problem.is_explicit)
    return (is_own or is_split_model(problem)) and not (is_cheap or (is_plugins and is_special))


def take_bound(run: Run, linear: Run) -> None:
    """From a run on the LP without blocks. The multipliers stay those of the best bound."""
    if linear.bound > run.bound or linear.bound == run.bound == -math.inf:
        run.prove(linear.bound, "simplex", linear.tolerances)
        run.multipliers = linear.multipliers[: run.multipliers.size]


def take_point(run: Run, whole: Problem, x: FloatArray) -> None:
    """From the LP without blocks, where the blocks' rows are relaxed too and so may not hold."""
    if (first := run.problem.row_lower.size) < whole.row_lower.size:
        activity = whole.matrix.dot(x)
        excess = np.maximum(whole.row_lower - activity, activity - whole.row_upper)
        sizes = np.maximum(run.problem.units.rows, whole.matrix.row_terms(x))
        if (excess > _IN_BLOCKS * sizes)[first:].any():
            return
    run.offer(run.lagrangian.point(x))


def solve_linear(run: Run) -> None:
    whole = flatten(run.problem)
    inner = run.delegate("simplex", problem=None if whole is run.problem else whole)
    run.proceed(inner.iterations)
    take_bound(run, inner)
    run.details.update(inner.details)
    if inner.point is not None:
        take_point(run, whole, inner.point.x)
        run.submit(inner.point.x)
    if inner.ray is not None:
        run.prove_unbounded(inner.ray)


def relax_whole(run: Run) -> None:
    """The LP, for the heuristics' sake. It pauses between batches of pivots."""
    problem = run.problem
    run.evaluate(run.multipliers)
    if problem.blocks or run.stopped():
        return
    matrix, stage, program = problem.matrix, run.nested(), KeptProgram.of(problem)
    pivots = max(int(_PIVOT_WORK / (matrix.rows.size + 20 * matrix.shape[0] + 1)), _FEWEST_PIVOTS)
    ending = "limit"
    while ending == "limit" and stage.proceed():
        ending = program.solve(stage.time_left, stage.stopped, most_pivots=pivots)
    if ending == "optimal" and (answer := program.answer()) is not None:
        report(stage, *answer)
        run.offer(point := run.lagrangian.point(answer.x))
        run.submit(point.x)


def method_for_family(run: Run) -> str:
    blocks, is_special = run.problem.blocks, any(each.priority > 0 for each in run.heuristics)
    if any(block.implicit for block in blocks):
        return "volume"
    return "bundle" if blocks and not is_special else "penalty"


def relax_family(run: Run) -> None:
    """For a problem with heuristics that are made for it, or with a shipped oracle."""
    problem = run.problem
    is_special = any(each.priority > 0 for each in run.heuristics)
    is_implicit = any(block.implicit for block in problem.blocks)
    method = method_for_family(run)
    tolerances = {"gap": 1e-3} if is_implicit else {}
    seconds, start = run.time_left * (_SHARE if is_special else _SHARE_IF_ALONE), run.start
    if method == "penalty" and problem.blocks:
        # On a large problem, volume gets near the bound long before the pool does.
        rough = run.delegate("volume", time_limit=seconds / 2, start=start, max_iterations=1000)
        start = rough.multipliers
        if rough.point is not None:
            run.offer(rough.point)
    root = run.delegate(method, time_limit=seconds, start=start, **tolerances)
    run.details["relaxation_iterations"] = root.iterations
    if root.point is not None:
        run.offer(root.point)
    for point in (root.point, root.best and root.best.point):
        if point and not is_implicit:
            run.submit(point.x)
