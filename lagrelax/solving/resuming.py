"""Starts a run from an earlier result, perhaps of a changed model."""

import hashlib
import math
from functools import partial

import numpy as np

from lagrelax.errors import InputError
from lagrelax.problem.oracle import Column
from lagrelax.problem.point import Point, Share
from lagrelax.problem.problem import Problem
from lagrelax.problem.totals import totals
from lagrelax.result.result import Incumbent, Result
from lagrelax.result.tolerances import SOLVER
from lagrelax.run.run import Run
from lagrelax.support.arrays import FloatArray

_PLAIN_RANGE = 1e5


def resume(run: Run, start: Result, seeks_solutions: bool) -> None:
    """Nothing in `start` is believed: its multipliers are evaluated, and its solution verified."""
    problem, sign = run.problem, run.lagrangian.sign
    multipliers, unknown = problem.row_names.split(start.multipliers)
    if unknown:
        run.note(
            f"{len(unknown):,} multipliers of the start name no relaxed row, and were left out."
        )
    if start.lp_multipliers is not None and totals(problem).is_explicit:
        linear = run.linear()
        linear.evaluate(sign * linear.problem.row_names.split(start.lp_multipliers)[0])
    if start.budget is not None and run.lagrangian.accepts("budget"):
        run.try_budget(sign * multipliers, sign * start.budget)
    # Without their cuts, multipliers may be far harder for an oracle than a fresh start is.
    elif start.status != "infeasible" and (problem.is_explicit or not start.cuts):
        run.start = run.evaluate(sign * multipliers).multipliers if multipliers.any() else None
        if run.start is None and start.bound is not None:
            run.evaluate(multipliers)
    if start.x is not None and not any(block.implicit for block in problem.blocks):
        run.start_point = problem.variable_names.split(start.x)[0]
    if start.incumbent is not None:
        has_columns = any(block.implicit or block.is_counted for block in problem.blocks)
        known = problem.variable_names.split(start.incumbent.x)[0]
        known = problem.ties.filled(known) if problem.ties else known
        try:
            accepted = run.submit(
                start.incumbent.x
                if has_columns and not start.incumbent.columns
                else _with_copies(run, known, start.incumbent)
            )
        except InputError as error:
            accepted, run.rejection = False, partial(str, error)
        is_reused = start.method and problem.is_explicit and not problem.integer.any()
        if not accepted and run.rejection is not None and not is_reused:
            run.note(
                "The solution of the start is not feasible here, as far as can be told, and was "
                f"left out: {run.rejection()}."
            )
        is_listed = known != 0
        if not start.method or problem.ties:
            is_listed = problem.variable_names.split(dict.fromkeys(start.incumbent.x, 1.0))[0] > 0
        # A result's solution is whole, though it lists no zeros.
        if not accepted or not (start.method or is_listed.all()):
            run.rough_start = np.where(is_listed, known, np.nan)
    # A search cannot be replayed, so its bound carries over only to the very same problem.
    sealed = seeks_solutions and start.seal is not None and start.bound is not None
    # A result without a cost unit is from a release that gave SCIP its models unscaled.
    sealed = sealed and (start.cost_unit is not None or _has_plain_units(problem))
    if sealed and start.seal == seal_of(problem, bound := sign * (start.bound or 0.0)):
        run.prove(bound, start.proof, [SOLVER] if start.cost_unit is None else start.tolerances)


def _with_copies(run: Run, x: FloatArray, incumbent: Incumbent) -> Point:
    problem, shares = run.problem, []
    for used in incumbent.columns:
        if not 0 <= used.block < len(problem.blocks):
            continue
        if problem.blocks[used.block].implicit:
            if (column := run.lagrangian.column_of(used.block, dict(used.x))) is None:
                title = run.lagrangian.subproblems[used.block].title
                raise InputError(f"{title} has no methods 'column' and 'contains' that confirm it")
            shares.append(Share(used.block, used.count, column))
        else:
            point = problem.variable_names.split(used.x)[0][problem.blocks[used.block].variables]
            shares.append(Share(used.block, used.count, Column(0.0, [], [], point)))
    return run.lagrangian.point(x, shares)


def _has_plain_units(problem: Problem) -> bool:
    rows = [each.matrix.entry_values() for each in (problem, *problem.blocks)]
    entries, costs = (np.abs(each[each != 0]) for each in (np.concatenate(rows), problem.costs))
    narrow = costs.size == 0 or costs.max() <= _PLAIN_RANGE * costs.min()
    return bool(narrow and ((entries <= _PLAIN_RANGE) & (entries * _PLAIN_RANGE >= 1)).all())


def seal_of(problem: Problem, bound: float) -> str | None:
    """A checksum of a minimisation with its bound. None if an oracle holds part of it."""
    if not problem.is_explicit or not math.isfinite(bound):
        return None
    arrays = [
        np.array([bound + 0.0, problem.constant]),
        problem.costs,
        problem.lower,
        problem.upper,
    ]
    arrays += [problem.integer * 1.0, *(block.variables * 1.0 for block in problem.blocks)]
    digest = hashlib.sha256()
    for rows in (problem, *problem.blocks):
        digest.update(rows.matrix.starts.data)
        digest.update(rows.matrix.rows.data)
        arrays += [rows.row_lower, rows.row_upper]
        arrays += [] if rows.matrix.values is None else [rows.matrix.values]
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
