"""Fixes variables inside blocks by how much their other values would raise the bound."""

import math

import numpy as np

from lagrelax import Block, Evaluation, FloatArray, IndexArray, Lagrangian, Problem, Run, flatten
from lagrelax_plugins.oracles.shapes.pricing import ShapeOracle
from lagrelax_plugins.oracles.shapes.recognition import layout_of, switch_of
from lagrelax_plugins.oracles.shapes.system import System
from lagrelax_plugins.reduction import fix_by_reduced_costs, whole_bounds
from lagrelax_plugins.search.memo import memo_of, per_run

# A rise is a difference of sums, so it counts for a little less.
_DOUBT = 1e-9

Bounds = tuple[FloatArray, FloatArray]


def fix_in_blocks(lagrangian: Lagrangian, evaluation: Evaluation | None, cutoff: float) -> Bounds:
    """Bounds that every solution below `cutoff` keeps. They may cross."""
    problem = lagrangian.problem
    lower, upper = fix_by_reduced_costs(problem, evaluation, cutoff)
    if evaluation is None or not math.isfinite(cutoff - evaluation.bound):
        return lower, upper
    rises = rises_of(lagrangian, evaluation, (lower, upper))
    return fix_by_rises(rises, (lower, upper), problem.integer, cutoff, evaluation.bound)


def rises_of(lagrangian: Lagrangian, evaluation: Evaluation, bounds: Bounds) -> FloatArray:
    """What L gains if a block's variable must leave its lower bound; then the same for upper."""
    problem, (lower, upper) = lagrangian.problem, bounds
    rises = np.zeros((2, lower.size))
    copies = {int(each.blocks[0]): each.variables for each in lagrangian.copies}
    spare = {block for each in lagrangian.copies for block in each.blocks[1:].tolist()}
    for at, (block, oracle) in enumerate(zip(problem.blocks, lagrangian.oracles, strict=False)):
        if type(oracle) is ShapeOracle and not (block.is_counted or at in spare):
            own = block.variables
            found = oracle.rises(evaluation.reduced_costs[own], lower[own], upper[own])
            rises[:, copies.get(at, own[None])] = found[:, None]
    return rises


def fix_at_root(run: Run) -> Bounds:
    """As `fix_in_blocks` for the run's best multipliers, whose rises are measured only once."""
    lower, upper = fix_by_reduced_costs(run.problem, run.best, run.cutoff)
    if run.best is None or not math.isfinite(run.cutoff - run.best.bound):
        return lower, upper
    return fix_by_rises(
        root_rises(run), (lower, upper), run.problem.integer, run.cutoff, run.best.bound
    )


def root_rises(run: Run) -> FloatArray:
    assert run.best is not None
    best, rises = memo_of(run).get(root_rises, (None, None))
    if best is not run.best:
        rises = rises_of(run.lagrangian, run.best, whole_bounds(run.problem))
        memo_of(run)[root_rises] = run.best, rises
    return np.asarray(rises)


def fix_by_rises(
    rises: FloatArray, bounds: Bounds, integer: np.ndarray, cutoff: float, bound: float
) -> Bounds:
    lower, upper = bounds
    stays = (rises >= cutoff - bound + _DOUBT * (abs(cutoff) + abs(bound))) & integer
    stays &= np.isfinite(bounds)
    return np.where(stays[1], upper, lower), np.where(stays[0], lower, upper)


@per_run
def whole_of(run: Run) -> Problem:
    return flatten(run.problem)


def system_of(problem: Problem) -> System:
    """The problem's own rows, without those of its blocks."""
    rows = Block(
        np.arange(problem.costs.size),
        matrix=problem.matrix,
        row_lower=problem.row_lower,
        row_upper=problem.row_upper,
    )
    return System.of(problem, rows)


@per_run
def whole_system(run: Run) -> System:
    return system_of(whole_of(run))


def propagated(system: System, bounds: Bounds) -> Bounds | None:
    """With what the rows then force. None if they cannot hold."""
    simplified = system._replace(lower=bounds[0], upper=bounds[1]).simplified()
    if simplified is None:
        return None
    # A continuous variable's new bound is rounded, unless it is zero.
    is_exact = system.integer | ((simplified.lower == 0) & (simplified.upper == 0))
    return (
        np.where(is_exact, simplified.lower, bounds[0]),
        np.where(is_exact, simplified.upper, bounds[1]),
    )


def switches_of(problem: Problem) -> IndexArray:
    found = [np.zeros(0, np.int64)]
    for block in problem.blocks:
        if block.matrix.rows.size and not block.opaque:
            if (layout := layout_of(problem, block)) is not None:
                found.append(block.variables[layout.switches])
            elif (switch := switch_of(problem, block)) is not None:
                found.append(block.variables[[switch]])
    return np.concatenate(found)


class Core:
    """A problem in blocks within tighter bounds, less the variables that must be zero."""

    def __init__(self, problem: Problem, lower: FloatArray, upper: FloatArray) -> None:
        is_kept = (lower != 0) | (upper != 0)
        self.kept, self._size = np.flatnonzero(is_kept), lower.size
        places, blocks = np.cumsum(is_kept) - 1, []
        for block in problem.blocks:
            own = np.flatnonzero(is_kept[block.variables])
            matrix = block.matrix.take_columns(own) if own.size else None
            if matrix is not None and (rows := np.unique(matrix.rows)).size:
                blocks.append(
                    Block(
                        places[block.variables[own]],
                        matrix=matrix.take_rows(rows),
                        row_lower=block.row_lower[rows],
                        row_upper=block.row_upper[rows],
                    )
                )
        self.problem = Problem(
            problem.costs[self.kept],
            problem.matrix.take_columns(self.kept),
            problem.row_lower,
            problem.row_upper,
            lower=lower[self.kept],
            upper=upper[self.kept],
            integer=problem.integer[self.kept],
            constant=problem.constant,
            blocks=blocks,
        )

    def expand(self, x: FloatArray) -> FloatArray:
        whole = np.zeros(self._size)
        whole[self.kept] = x
        return whole
