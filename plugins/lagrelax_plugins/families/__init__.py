"""Problems of well-known families, built from arrays."""

from lagrelax_plugins.families.gap import GeneralizedAssignment, generalized_assignment
from lagrelax_plugins.families.maxcut import MaxCut, max_cut
from lagrelax_plugins.families.ufl import FacilityLocation, facility_location

__all__ = [
    "FacilityLocation",
    "GeneralizedAssignment",
    "MaxCut",
    "facility_location",
    "generalized_assignment",
    "max_cut",
]
