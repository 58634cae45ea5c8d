"""The shipped methods."""

from lagrelax import Driver, hookimpl
from lagrelax_plugins.drivers.penalty import Penalty


@hookimpl
def lagrelax_drivers() -> list[type[Driver]]:
    return [Penalty]
