"""Recognises kinds of problem by their data, whatever file they came from."""

import numpy as np

from lagrelax import Problem, flatten
from lagrelax_plugins.solvers.highs import KeptProgram

# For finding out whether the rows keep the objective finite.
_LP_SECONDS = 1.0


def is_partitioning(problem: Problem) -> bool:
    return _is_set_problem(problem) and bool((problem.row_upper == 1).all())


def is_covering(problem: Problem) -> bool:
    covers = bool(np.isinf(problem.row_upper).all() and (problem.costs >= 0).all())
    return covers and _is_set_problem(problem)


def _is_set_problem(problem: Problem) -> bool:
    if problem.blocks or problem.matrix.values is not None or not problem.matrix.rows.size:
        return False
    binary = problem.integer & (problem.lower == 0) & (problem.upper >= 1)
    return bool(binary.all() and (problem.row_lower == 1).all())


def is_split_model(problem: Problem) -> bool:
    """Whether it has blocks, and their rows say all."""
    return problem.is_explicit and any(block.matrix.shape[0] for block in problem.blocks)


def has_whole_columns(problem: Problem) -> bool:
    """Whether a solution is made of the oracles' points, and not better of their mixtures."""
    if not problem.is_explicit:
        return True
    is_settled = problem.integer | (problem.matrix.lengths == 0)
    is_whole = all(is_settled[block.variables].all() for block in problem.blocks)
    return is_whole and is_split_model(problem)


def tree_can_separate(problem: Problem) -> bool:
    """Whether a tree takes a user's rows. It needs a bound before the first of them is known."""
    if problem.ties is not None or not problem.integer.any():
        return False
    is_open = np.isinf(np.where(problem.costs > 0, problem.lower, problem.upper)) & (
        problem.costs != 0
    )
    if not problem.is_explicit:
        return not is_open[problem.box_variables].any()
    return not is_open.any() or KeptProgram.of(flatten(problem)).solve(_LP_SECONDS) in (
        "optimal",
        "infeasible",
    )
