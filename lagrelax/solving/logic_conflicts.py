"""A conflict in a model with logic, in the user's own terms.

The rows that state a condition rest on bounds. So where such a row takes part, those bounds do
too, with the rows that imply them.
"""

from collections.abc import Callable

import numpy as np

from lagrelax.problem.helpers import Helpers, Reach
from lagrelax.problem.problem import Problem
from lagrelax.result.conflict import Conflict

# An implied bound is passed by this share of itself, which is beyond a solver's tolerance.
_BEYOND = 1e-5


def conflict_with_logic(
    whole: Problem, helpers: Helpers, find: Callable[[Problem], Conflict | None]
) -> Conflict | None:
    is_plain = whole.row_names.split(dict.fromkeys(helpers.conditions, 1.0))[0] == 0
    plain = whole.replace(
        row_lower=np.where(is_plain, whole.row_lower, -np.inf),
        row_upper=np.where(is_plain, whole.row_upper, np.inf),
    )
    if (found := find(whole)) is None:
        return None
    conditions = {id(e): e for name in found.rows if (e := helpers.conditions.get(name))}.values()
    if not conditions:
        return found
    if (simpler := find(plain)) is not None:
        return simpler
    rows, lower, upper = list(found.rows), list(found.lower), list(found.upper)
    for condition in conditions:
        for names in (lower, upper) if condition.is_gap else (rows,):
            names.append(condition.name)
    for reach in dict.fromkeys(reach for each in conditions for reach in each.reaches):
        name, is_upper = whole.variable_names[reach.variable], reach.sign > 0
        if not reach.is_implied:
            (upper if is_upper else lower).append(name)
        elif (reason := find(_beyond(plain, reach))) is None:
            return None
        else:
            rows += reason.rows
            lower += (each for each in reason.lower if each != name or not is_upper)
            upper += (each for each in reason.upper if each != name or is_upper)
    hidden = set(helpers.rows) - {each.name for each in conditions if not each.is_gap}
    lower, upper = (
        [e for e in names if helpers.own.find(e) is not None] for names in (lower, upper)
    )
    rows = [each for each in rows if each not in hidden]
    once = [tuple(dict.fromkeys(names)) for names in (rows, lower, upper)]
    return Conflict(once[0], once[1], once[2])


def _beyond(problem: Problem, reach: Reach) -> Problem:
    """With the variable just past this bound."""
    lower, upper, at = problem.lower.copy(), problem.upper.copy(), reach.variable
    step = 1.0 if problem.integer[at] else _BEYOND * (1 + abs(reach.value))
    past = reach.sign * (reach.value + step)
    lower[at], upper[at] = (past, np.inf) if reach.sign > 0 else (-np.inf, past)
    return problem.replace(lower=lower, upper=upper)
