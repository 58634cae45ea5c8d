"""The shipped methods."""

from collections.abc import Callable

from lagrelax import Conflict, Driver, FloatArray, Problem, hookimpl
from lagrelax_plugins.drivers.auto import Auto
from lagrelax_plugins.drivers.bisection import PenaltyBisection
from lagrelax_plugins.drivers.branch_and_bound import BranchAndBound
from lagrelax_plugins.drivers.branch_and_price import BranchAndPrice
from lagrelax_plugins.drivers.bundle import Bundle
from lagrelax_plugins.drivers.column_generation import ColumnGeneration
from lagrelax_plugins.drivers.penalty import Penalty
from lagrelax_plugins.drivers.scenarios import DualDecomposition
from lagrelax_plugins.drivers.simplex import Simplex
from lagrelax_plugins.drivers.subgradient import Subgradient
from lagrelax_plugins.drivers.tableau import Tableau
from lagrelax_plugins.drivers.volume import Volume
from lagrelax_plugins.solvers.conflicts import find_conflict


@hookimpl
def lagrelax_drivers() -> list[type[Driver]]:
    return [
        Auto,
        BranchAndBound,
        BranchAndPrice,
        DualDecomposition,
        Simplex,
        Tableau,
        Penalty,
        Volume,
        Subgradient,
        Bundle,
        ColumnGeneration,
        PenaltyBisection,
    ]


@hookimpl(trylast=True)
def lagrelax_conflict(
    problem: Problem, multipliers: FloatArray, time_limit: float, stopped: Callable[[], bool]
) -> Conflict | None:
    return find_conflict(problem, multipliers, time_limit, stopped)
