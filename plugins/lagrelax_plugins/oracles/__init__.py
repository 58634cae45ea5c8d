"""The shipped oracles."""

from lagrelax import OracleFactory, hookimpl
from lagrelax_plugins.oracles.box import Box
from lagrelax_plugins.oracles.knapsack import Knapsack
from lagrelax_plugins.oracles.ufl import Ufl


@hookimpl
def lagrelax_oracles() -> list[type[OracleFactory]]:
    return [Box, Knapsack, Ufl]
