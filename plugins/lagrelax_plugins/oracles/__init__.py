"""The shipped oracles."""

from lagrelax import OracleFactory, hookimpl
from lagrelax_plugins.oracles.binary import Binary
from lagrelax_plugins.oracles.box import Box
from lagrelax_plugins.oracles.diagrams import Diagram
from lagrelax_plugins.oracles.knapsack import Knapsack
from lagrelax_plugins.oracles.min_cut import MinCut
from lagrelax_plugins.oracles.one_tree import OneTree
from lagrelax_plugins.oracles.packing import Packing
from lagrelax_plugins.oracles.polyhedron import Lp, Mip
from lagrelax_plugins.oracles.shapes.factories import SHAPES
from lagrelax_plugins.oracles.ufl import Ufl


@hookimpl
def lagrelax_oracles() -> list[type[OracleFactory]]:
    # Of those with one priority, the first that fits is chosen.
    return [Box, Binary, Knapsack, *SHAPES, Diagram, Packing, Lp, Mip, MinCut, Ufl, OneTree]
