"""The shipped heuristics."""

from lagrelax import Heuristic, hookimpl
from lagrelax_plugins.heuristics.diving import Diving
from lagrelax_plugins.heuristics.restricted_mip import RestrictedMip


@hookimpl
def lagrelax_heuristics() -> list[type[Heuristic]]:
    return [
        Diving,
        RestrictedMip,
    ]
