"""The exact search on a model in blocks."""

import math
from contextlib import closing
from dataclasses import dataclass

from lagrelax import Driver, Run, option
from lagrelax_plugins.drivers.branch_and_bound import BranchAndBound
from lagrelax_plugins.drivers.branch_and_price.root import bound_split
from lagrelax_plugins.drivers.branch_and_price.totals_tree import search_totals, suits_totals
from lagrelax_plugins.drivers.branch_and_price.tree import tree_for
from lagrelax_plugins.master.sharing import Means, Sharing

_TREE_WEIGHT = 6.0
_HEAD_START = 5
# Without a tree, the heuristics end after this many turns without a better solution.
_PATIENCE = 100


@dataclass(frozen=True)
class BranchAndPrice(Driver):
    """A search on Lagrangian bounds that branches on switches first and knows identical blocks."""

    name = "branch-and-price"
    integer = True
    patience = None

    use_heuristics: bool = option(True, "let the heuristics take turns with the tree")

    def solve(self, run: Run) -> None:
        if suits_totals(run) and search_totals(run):
            return
        bound_split(run)
        if run.problem.is_explicit and run.bound == -math.inf and run.proceed():
            run.note("The relaxation gave no bound, so branch and bound over the LP followed.")
            BranchAndBound(root_heuristics=self.use_heuristics).solve(run)
            return
        with closing(Sharing(run)) as sharing:
            if self.use_heuristics:
                sharing.add_heuristics()
            if run.status is None and (tree := tree_for(run)) is not None:
                means = sharing.add(Means(self.name, tree.turns(), True, _TREE_WEIGHT))
                means.due += _HEAD_START
                while means in sharing.means and run.proceed():
                    sharing.take_turn()
                return
            while sharing.means and not sharing.is_stale(_PATIENCE) and run.proceed():
                sharing.take_turn()
