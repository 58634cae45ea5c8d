"""The Lagrangian of a problem with further rows, through the oracles that are there already."""

from collections.abc import Callable

from lagrelax.components.kinds import Pricer
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.lagrangian.subproblem import Subproblem
from lagrelax.problem.cuts import Cuts, with_cuts
from lagrelax.problem.matrix import Matrix


def tightened(
    lagrangian: Lagrangian, cuts: Cuts, pricer_of: Callable[[Matrix], Pricer | None]
) -> Lagrangian:
    """Blocks that were identical are priced one by one, as a row may tell them apart."""
    problem, subproblems = with_cuts(lagrangian.problem, cuts), list(lagrangian.subproblems)
    for at, (block, before) in enumerate(
        zip(problem.blocks, lagrangian.problem.blocks, strict=True)
    ):
        if block is not before and callable(block.oracle):
            name, where = subproblems[at].oracle_name, f"block {block.name or at + 1}"
            subproblems[at] = Subproblem(problem, block, block.oracle, name, where, None)
    result = Lagrangian(problem, subproblems, pricer_of(problem.matrix))
    result.caller.crew = lagrangian.caller.crew
    return result
