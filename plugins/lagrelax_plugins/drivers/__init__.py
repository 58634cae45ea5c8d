"""The shipped methods."""

from lagrelax import Driver, hookimpl
from lagrelax_plugins.drivers.bisection import PenaltyBisection
from lagrelax_plugins.drivers.bundle import Bundle
from lagrelax_plugins.drivers.penalty import Penalty
from lagrelax_plugins.drivers.subgradient import Subgradient
from lagrelax_plugins.drivers.volume import Volume


@hookimpl
def lagrelax_drivers() -> list[type[Driver]]:
    return [Penalty, Volume, Subgradient, Bundle, PenaltyBisection]
