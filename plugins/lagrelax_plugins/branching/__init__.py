"""The shipped branching rules."""

from lagrelax import BranchingRule, hookimpl
from lagrelax_plugins.branching.copies import Pairs, Totals
from lagrelax_plugins.branching.variables import Switches, Variables


@hookimpl
def lagrelax_branching_rules() -> list[type[BranchingRule]]:
    return [Switches, Variables, Totals, Pairs]
