"""Problems of well-known families, built from arrays."""

from lagrelax_plugins.families.gap import GeneralizedAssignment, generalized_assignment
from lagrelax_plugins.families.marketsplit import market_split, random_market_split
from lagrelax_plugins.families.maxcut import MaxCut, max_cut
from lagrelax_plugins.families.tsp import TravellingSalesman, travelling_salesman
from lagrelax_plugins.families.ufl import FacilityLocation, facility_location

__all__ = [
    "FacilityLocation",
    "GeneralizedAssignment",
    "MaxCut",
    "TravellingSalesman",
    "facility_location",
    "generalized_assignment",
    "market_split",
    "max_cut",
    "random_market_split",
    "travelling_salesman",
]
