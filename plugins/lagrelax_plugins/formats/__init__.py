"""The shipped file formats."""

from lagrelax import Format, hookimpl
from lagrelax_plugins.formats.gap import Gap
from lagrelax_plugins.formats.lp import Lp
from lagrelax_plugins.formats.marketsplit import MarketSplit
from lagrelax_plugins.formats.maxcut import Maxcut
from lagrelax_plugins.formats.mps import Mps
from lagrelax_plugins.formats.set_problems import Rail, Scp, Spp
from lagrelax_plugins.formats.smps import Smps
from lagrelax_plugins.formats.tsp import Tsp
from lagrelax_plugins.formats.ufl import Ufl


@hookimpl
def lagrelax_formats() -> list[type[Format]]:
    return [Mps, Lp, Smps, Spp, Scp, Rail, Maxcut, Ufl, Gap, Tsp, MarketSplit]
