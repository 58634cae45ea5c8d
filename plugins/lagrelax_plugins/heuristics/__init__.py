"""The shipped heuristics."""

from lagrelax import Heuristic, hookimpl
from lagrelax_plugins.heuristics.assignment import Assignment
from lagrelax_plugins.heuristics.covering import Covering
from lagrelax_plugins.heuristics.diving import Diving
from lagrelax_plugins.heuristics.location import Location
from lagrelax_plugins.heuristics.max_cut import CutFlips
from lagrelax_plugins.heuristics.restricted_mip import RestrictedMip
from lagrelax_plugins.heuristics.tour import Tour


@hookimpl
def lagrelax_heuristics() -> list[type[Heuristic]]:
    return [
        Assignment,
        Covering,
        Diving,
        Location,
        CutFlips,
        Tour,
        RestrictedMip,
    ]
