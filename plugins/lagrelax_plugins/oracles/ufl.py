"""The oracle of uncapacitated facility location."""

import math

import numpy as np

from lagrelax import Answer, Block, FloatArray, InputError, OracleFactory, Problem
from lagrelax_kernels.facility import open_sites
from lagrelax_plugins.families.ufl import FacilityLocation


class Ufl(OracleFactory):
    """Opens each site whose customers of negative reduced cost repay its opening."""

    name = "ufl"
    follows_rows = True

    def build(self, problem: Problem, block: Block) -> "UflOracle":
        if isinstance(problem.structure, FacilityLocation):
            sites, customers = problem.structure.service_costs.shape
            if np.array_equal(block.variables, np.arange(sites * (customers + 1))):
                bounds = np.append(problem.lower[block.variables], problem.upper[block.variables])
                if not ((bounds == 0) | (bounds == 1)).all():
                    raise InputError("the ufl oracle needs every variable bound to be 0 or 1")
                return UflOracle(customers)
        raise InputError("the ufl oracle needs a problem from facility_location or a ufl file")


class UflOracle:
    trusted = is_cheap = True

    def __init__(self, customers: int) -> None:
        self._customers = customers

    def __call__(self, reduced_costs: FloatArray, lower: FloatArray, upper: FloatArray) -> Answer:
        x = np.empty(reduced_costs.size)
        if open_sites(reduced_costs, lower, upper, self._customers, x):
            return Answer([x])
        return Answer([], bound=math.inf)
