"""The shipped oracles."""

from lagrelax import OracleFactory, hookimpl
from lagrelax_plugins.oracles.box import Box


@hookimpl
def lagrelax_oracles() -> list[type[OracleFactory]]:
    return [Box]
