"""The nearest first stage at which the planes come down to a level (Lemaréchal and others)."""

import numpy as np

from lagrelax import FloatArray
from lagrelax_plugins.scenarios.plane_master import PlaneMaster
from lagrelax_plugins.scenarios.stages import Stages

# In variables times limits. On more, the dense algebra would take longer than the rounds it saves.
_MOST_NUMBERS = 500_000
# The level may be missed by this share of the way down to it, and so many sums of planes are tried.
_MISS, _MOST_SUMS = 0.1, 60


def can_project(stages: Stages) -> bool:
    limits = *stages.box, stages.rows.row_lower, stages.rows.row_upper
    count = sum(int(np.isfinite(each).sum()) for each in limits) + _MOST_SUMS
    return stages.costs.size * count <= _MOST_NUMBERS


def projected(
    stages: Stages, master: PlaneMaster, centre: FloatArray, level: float, way: float
) -> FloatArray | None:
    """Within the first stage's limits. None if rounding has spoilt it.

    :param way: How far the level lies below the centre's cost.
    """
    rows, table, unit = stages.rows, np.zeros(stages.rows.matrix.shape), np.eye(centre.size)
    table[rows.matrix.rows, rows.matrix.entry_columns()] = rows.matrix.entry_values()
    levels, slopes = master.planes_of_empty_blocks()
    table = np.r_[table, -table, unit, -unit, -slopes]
    sides = np.r_[rows.row_lower, -rows.row_upper, stages.box[0], -stages.box[1], levels]
    table, sides, x = table[np.isfinite(sides)], sides[np.isfinite(sides)], centre
    for number in range(_MOST_SUMS):
        if level < np.inf:
            constant, own = master.highest_at(x)
            if number and constant + own @ x <= level + _MISS * way:
                break
            table, sides = np.r_[table, -own[None]], np.append(sides, constant - level)
        elif number:
            break
        if (step := _shortest(table * stages.spans, sides - table @ centre)) is None:
            return None
        x = stages.without_dust(centre + step * stages.spans)
    return x if stages.admits(x) else None


def _shortest(table: FloatArray, sides: FloatArray) -> FloatArray | None:
    """The shortest d with table · d ≥ sides, by Lawson and Hanson's least squares."""
    from scipy.optimize import nnls

    norms = np.linalg.norm(table, axis=1)
    table, sides = table[norms > 0] / norms[norms > 0, None], sides[norms > 0] / norms[norms > 0]
    if not (length := sides.max(initial=0.0)) > 0:
        return np.zeros(table.shape[1])
    system, wanted = np.r_[table.T, sides[None] / length], np.append(np.zeros(table.shape[1]), 1.0)
    try:
        misses = system @ nnls(system, wanted)[0] - wanted
    except (RuntimeError, ValueError):
        return None
    return np.asarray(-length * misses[:-1] / misses[-1]) if misses[-1] < 0 else None
