"""The tree with the bounder that suits a problem."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from lagrelax import Domain, Run
from lagrelax_plugins.ascent.quick import suits_quick_ascent
from lagrelax_plugins.branching.variables import in_copies
from lagrelax_plugins.master.columns import is_whole
from lagrelax_plugins.search.bounders import (
    Bounder,
    Bounding,
    ByKernels,
    ByMaster,
    ByMethod,
    ByVolume,
)
from lagrelax_plugins.search.cutting import Cutting
from lagrelax_plugins.search.root import methods_for
from lagrelax_plugins.search.schedule import Stage
from lagrelax_plugins.search.tree import Tree
from lagrelax_plugins.search.view import View, view_of


class Branching(Stage):
    name = "branch-and-price"
    worth = 10.0
    exact = needs_prices = True

    def search(self, run: Run) -> Iterator[None]:
        yield from self._tree(run)
        if run.cuts.is_asked and "nodes" not in run.details:
            # The rows raise the root's bound even where nothing can be branched on.
            view = view_of(run)
            root = Cutting(view).solve(Domain.of(view.problem), view.multipliers, run.bound)
            for bound in _to_its_end(root):
                run.prove(min(bound, run.cutoff), "search", view.tolerances)
                yield

    def _tree(self, run: Run) -> Iterator[None]:
        view, problem = view_of(run), view_of(run).problem
        is_wide = problem.integer & (problem.upper - problem.lower > 1) & ~in_copies(problem)
        is_wide[problem.box_variables] = False
        own = view.base.lagrangian.subproblems
        if any(not each.accepts("bounds") and is_wide[each.selection].any() for each in own):
            run.note(
                "There was no branching, as an oracle lacks the parameters 'lower' and 'upper'."
            )
            return
        is_unsure = any(each.block.implicit and not each.has_whole_activities for each in own)
        if not (problem.is_explicit or problem.integer.any() or view.pool.groups.mixed):
            run.note("There was no branching, as no variable is marked as integer.")
            return
        if is_unsure and problem.integer.any():
            # Branching on the explicit variables alone needs to know nothing about the columns.
            yield from Tree(view, _bounder_for, splits_implicit=False).turns()
        if is_unsure:
            values = view.pool.columns.points.arrays[2]
            if not (is_whole(values).all() and np.all(values >= 0)):
                run.note(
                    "There was no branching within an implicit block, "
                    "as its activities are not whole."
                )
                return
            run.note(
                "Branching within an implicit block proves nothing "
                "unless its oracle sets whole_activities."
            )
        yield from Tree(view, _bounder_for, proves=not is_unsure).turns()
        if run.bound < run.cutoff and any(each.has_whole_activities for each in own):
            run.note(
                "The tree left a gap, as multipliers cannot hold an activity between two others."
            )


def _to_its_end(bounding: Bounding) -> Iterator[float]:
    yield (yield from bounding).bound


def search_by(view: View, method: str) -> None:
    """The whole tree, with this method for the nodes. Each node is an iteration."""
    if view.run.cuts.is_asked:
        turns = Tree(view_of(view.run), Cutting).turns()
    else:
        turns = Tree(view, partial(ByMethod, method=method)).turns()
    while view.run.proceed() and next(turns, True) is None:
        pass


def _bounder_for(view: View) -> Bounder:
    if view.run.cuts:
        return Cutting(view)
    if suits_quick_ascent(view.base):
        return ByKernels(view)
    is_mixed = any(each.implicit or each.is_counted for each in view.problem.blocks)
    return (
        ByVolume(view) if methods_for(view.base) == ["volume"] and not is_mixed else ByMaster(view)
    )
