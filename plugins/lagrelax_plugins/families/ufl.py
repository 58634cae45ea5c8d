"""Uncapacitated facility location, with the assignment rows relaxed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lagrelax import Block, FloatArray, IndexArray, Matrix, Problem
from lagrelax_plugins.families.validation import finite_array, finite_table


@dataclass(frozen=True, eq=False)
class FacilityLocation:
    """Variables run site by site: one that opens the site, then one for each customer."""

    opening_costs: FloatArray
    service_costs: FloatArray
    """A row for each site and a column for each customer."""

    @property
    def opens(self) -> IndexArray:
        """The variable that opens each site."""
        sites, customers = self.service_costs.shape
        return np.arange(0, sites * (customers + 1), customers + 1)

    @property
    def serves(self) -> IndexArray:
        """The variable by which each site serves each customer."""
        return self.opens[:, None] + np.arange(1, self.service_costs.shape[1] + 1)


def facility_location(opening_costs: ArrayLike, service_costs: ArrayLike) -> Problem:
    """Open sites, and serve each customer from an open one, at the least cost.

    :param opening_costs: One for each site.
    :param service_costs: A row for each site and a column for each customer.
    """
    service = finite_table("service_costs", service_costs, "site", "customer")
    sites, customers = service.shape
    opening = finite_array("opening_costs", opening_costs, (sites,), "site")
    lengths = np.tile(np.arange(customers + 1) > 0, sites)
    assignment = Matrix(
        customers, np.append(0, np.cumsum(lengths)), np.tile(np.arange(customers), sites)
    )
    block = Block(
        np.arange(lengths.size),
        "ufl",
        matrix=_only_from_open_sites(sites, customers),
        row_upper=0,
        parts=np.repeat(np.arange(sites), customers + 1),
        name="sites",
    )
    return Problem(
        np.column_stack([opening, service]).ravel(),
        assignment,
        1,
        1,
        upper=1,
        integer=True,
        blocks=[block],
        kind="facility location",
        structure=FacilityLocation(opening, service),
    )


def _only_from_open_sites(sites: int, customers: int) -> Matrix:
    """The left sides of serves[i, j] − opens[i] ≤ 0."""
    lengths = np.tile(np.append(customers, np.ones(customers, dtype=np.int64)), sites)
    rows = np.tile(np.arange(sites * customers).reshape(sites, customers), 2)
    values = np.tile(np.repeat([-1.0, 1.0], customers), sites)
    return Matrix(sites * customers, np.append(0, np.cumsum(lengths)), rows.ravel(), values)
