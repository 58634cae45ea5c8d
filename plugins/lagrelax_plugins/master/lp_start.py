"""Starts a split model from its LP duals, where L is already at least the LP bound."""

import numpy as np

from lagrelax import FloatArray, Run, flatten
from lagrelax_plugins.solvers.mathopt import Model

_MOST_ENTRIES = 100_000


def lp_multipliers(run: Run) -> FloatArray | None:
    """None for a family with quick oracles of its own, and where the LP is the hard part."""
    problem = run.problem
    if not problem.blocks or problem.structure is not None or not problem.is_explicit:
        return None
    entries = sum(owner.matrix.rows.size for owner in (problem, *problem.blocks))
    if entries > _MOST_ENTRIES or not problem.integer.any() or entries == problem.matrix.rows.size:
        return None
    whole = flatten(problem)
    model = Model(whole.matrix, whole.row_lower, whole.row_upper, np.zeros_like(whole.integer))
    outcome = model.solve(
        "glop", whole.costs, whole.lower, whole.upper, time_limit=run.time_left / 4
    )
    if outcome.ending != "optimal" or outcome.duals is None:
        return None
    return outcome.duals[: problem.matrix.shape[0]]
