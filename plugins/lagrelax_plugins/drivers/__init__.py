"""The shipped methods."""

from lagrelax import Driver, hookimpl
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
