"""How much a turn on the oracles prices."""

from lagrelax import Problem

# In variables, where each call counts for some more.
TURN_WORK, _VARIABLES_PER_CALL = 500_000, 8000


def work_of_round(problem: Problem) -> int:
    return _VARIABLES_PER_CALL * len(problem.blocks) + problem.costs.size
