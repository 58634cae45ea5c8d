"""What the oracles of a run declare by their attributes. Any oracle may."""

from typing import Any

import numpy as np

from lagrelax import Lagrangian


def _of_blocks(lagrangian: Lagrangian) -> list[Any]:
    return lagrangian.oracles[: len(lagrangian.problem.blocks)]


def are_cheap(lagrangian: Lagrangian) -> bool:
    """Whether a call costs so little that many steps pay better than a master does."""
    oracles = _of_blocks(lagrangian)
    return bool(oracles) and all(getattr(each, "is_cheap", None) is True for each in oracles)


def have_kernels(lagrangian: Lagrangian) -> bool:
    problem = lagrangian.problem
    is_split = bool(problem.blocks and problem.matrix.shape[0] and problem.is_explicit)
    return is_split and all(hasattr(each, "as_kernel") for each in _of_blocks(lagrangian))


def are_compiled(lagrangian: Lagrangian) -> bool:
    """Whether every block has a kernel, so that whole iterations can run without Python."""
    problem, box = lagrangian.problem, lagrangian.problem.box_variables
    return have_kernels(lagrangian) and bool(
        np.isfinite((problem.upper - problem.lower)[box]).all()
    )


def use_solvers(lagrangian: Lagrangian) -> bool:
    """Whether a general solver prices some block, which takes milliseconds or more."""
    return any(each.uses_tolerances for each in lagrangian.subproblems)


def can_hurry(lagrangian: Lagrangian) -> bool:
    """Whether the user's oracles for blocks with copies give good points when they get no time."""
    own = lagrangian.subproblems[: len(lagrangian.problem.blocks)]
    is_repeated = any(each.block.is_counted and each.block.opaque for each in own)
    return is_repeated and all(each.accepts("time_limit") for each in own)
