"""The search. The optimum is at least the least of the open nodes' bounds and the cutoff."""

import heapq
import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from lagrelax import FloatArray, Point, Problem, Run
from lagrelax_plugins.drivers.branch_and_bound.branching import Branch
from lagrelax_plugins.drivers.branch_and_price.branching import BlockBrancher
from lagrelax_plugins.drivers.branch_and_price.harvest import Harvest
from lagrelax_plugins.drivers.branch_and_price.nodes import (
    Bounded,
    FirstOrderNodes,
    MasterNodes,
    Nodes,
    OracleNodes,
)
from lagrelax_plugins.drivers.branch_and_price.root import methods_for
from lagrelax_plugins.drivers.branch_and_price.saving import SavedBounds
from lagrelax_plugins.drivers.branch_and_price.written_out import WrittenOut
from lagrelax_plugins.reduction import whole_bounds
from lagrelax_plugins.search.fixing import (
    Bounds,
    Core,
    fix_at_root,
    propagated,
    system_of,
    whole_of,
    whole_system,
)
from lagrelax_plugins.search.quick_nodes import suits_quick_nodes
from lagrelax_plugins.search.schedule import Stage

# A turn ends after first-order nodes with this many variables in all, each with some to spare.
_TURN = 20_000
_NODE_OVERHEAD = 2000
# The search starts anew on what fixing leaves, if that is at most this share of a large problem.
_RESTART_SHARE = 0.5
_LEAST_TO_RESTART = 1500
_YOUNG = 300
# A dive goes on within this lower part of the range from the best bound to the cutoff.
_PLUNGE = 0.3
_NARROW_GAP = 1e-4


class _Node(NamedTuple):
    bound: float
    saved: SavedBounds
    branch: Branch | None
    start: FloatArray
    parent_bound: float


class Branching(Stage):
    """The tree, as a search that takes turns."""

    name = "branch-and-price"
    worth = 10.0
    exact = needs_prices = True

    def search(self, run: Run) -> Iterator[None]:
        if (tree := tree_for(run)) is not None:
            yield from tree.turns()


def tree_for(run: Run) -> "PriceTree | None":
    """None, with a note, where no variable bound reaches some block."""
    problem, blocks = run.problem, run.problem.blocks
    if any(block.implicit for block in blocks):
        return _on_other_variables(run)
    origin, proves = run, True
    translate: Callable[[FloatArray], FloatArray | Point] = np.asarray
    if any(block.is_counted for block in blocks):
        written = WrittenOut(run)
        if written.problem is None:
            run.note(
                "There was no branching, as a block has too many copies to write out, or optional "
                "ones that lack stated rows and finite bounds."
            )
            return None
        origin, translate = run.nested(problem=written.problem), written.solution
        proves = written.is_whole
    if not origin.lagrangian.accepts("branching"):
        is_wide = problem.integer & (problem.upper - problem.lower > 1)
        is_wide[problem.box_variables] = False
        if not problem.integer.any() or is_wide.any():
            run.note(
                "There was no branching, as an oracle lacks the parameters 'lower' and 'upper'."
            )
            return None
        origin = origin.bounded()
    return PriceTree(run, origin, translate, proves=proves)


def _on_other_variables(run: Run) -> "PriceTree | None":
    if run.problem.integer.any() and run.lagrangian.accepts("branching"):
        return PriceTree(run, run, np.asarray)
    run.note("There was no branching, as an implicit block takes no variable bounds.")
    return None


def _as_far_as_known(problem: Problem) -> Problem:
    """Implicit columns may add anything to any row."""
    if any(block.implicit for block in problem.blocks):
        return problem.replace(row_lower=-np.inf, row_upper=np.inf)
    return problem


class PriceTree:
    """It searches `origin`, whose points `translate` turns into candidates for `run`.

    Unless it `proves`, `origin` holds only some of the solutions.
    """

    def __init__(
        self,
        run: Run,
        origin: Run,
        translate: Callable[[FloatArray], FloatArray | Point],
        *,
        proves: bool = True,
    ) -> None:
        self.proves = proves
        self._run, self._origin, self._harvest = run, origin, Harvest(run, origin, translate)
        self._tolerances, self.bound = run.tolerances, run.bound
        self._reduced_for, self._order, self._all_nodes = math.inf, count(), 0
        self._begin(origin, None)

    def turns(self) -> Iterator[None]:
        run, work = self._run, 0
        while True:
            if run.cutoff < self._reduced_for and self._origin is run:
                self._restart_if_it_pays()
            node = self._current
            self._schedule(self._children(node) if node and node.bound < run.cutoff else [])
            waiting = [each[0] for each in self._open[:1]]
            waiting += [] if self._current is None else [self._current.bound]
            if self.proves:
                self.bound = min(self._unsettled, run.cutoff, *waiting)
                run.prove(self.bound, "search", self._tolerances)
            run.details["nodes"] = self._all_nodes
            if self._current is None:
                return
            work += _NODE_OVERHEAD + self._base.problem.costs.size
            if work > _TURN or type(self._solver) is not FirstOrderNodes or run.stopped():
                work = 0
                yield

    def _begin(self, base: Run, core: Core | None) -> None:
        self._base, self._core, self._exact = base, core, MasterNodes(base, self._run.rounded)
        self._solver: Nodes = FirstOrderNodes(base) if suits_quick_nodes(base) else self._exact
        if self._solver is self._exact and methods_for(base) == ["volume"]:
            self._solver = OracleNodes(base)
        self._brancher = BlockBrancher(base.problem, self._solver.noise)
        self._system, self._root = (
            system_of(_as_far_as_known(base.problem)),
            whole_bounds(base.problem),
        )
        self._open: list[tuple[float, int, _Node]] = []
        # The least bound of a leaf that could be neither closed nor split.
        self._unsettled, self._nodes = math.inf, 0
        self._current: _Node | None = None
        if (self._root[0] <= self._root[1]).all():
            saved = SavedBounds.of(self._root, self._root)
            self._current = _Node(self.bound, saved, None, self._run.multipliers, self.bound)

    def _restart_if_it_pays(self) -> None:
        run, size = self._run, self._base.problem.costs.size
        self._reduced_for = run.cutoff
        is_plain = all(block.oracle is None for block in run.problem.blocks)
        if size < _LEAST_TO_RESTART or self._solver is self._exact or not (is_plain and run.best):
            return
        self._tolerances |= run.best.tolerances
        if (bounds := propagated(whole_system(run), fix_at_root(run))) is None:
            self._current, self._open, self._unsettled = None, [], math.inf
            return
        left = np.count_nonzero((bounds[0] != 0) | (bounds[1] != 0))
        # The nodes so far are lost, so an older tree needs a larger gain.
        if 0 < left < _RESTART_SHARE * size / (1 + self._nodes / _YOUNG):
            core = Core(run.problem, *bounds)
            self._begin(run.nested(problem=core.problem, start=run.multipliers), core)

    def _schedule(self, children: list[_Node]) -> None:
        cutoff, dives = self._run.cutoff, bool(children)
        if children and self._open and cutoff < math.inf:
            least = self._open[0][0]
            dives = children[0].bound <= (1 - _PLUNGE) * least + _PLUNGE * cutoff
        for child in children[dives:]:
            heapq.heappush(self._open, (child.bound, -next(self._order), child))
        self._current = children[0] if dives else None
        if not dives and self._open and self._open[0][0] < cutoff:
            self._current = heapq.heappop(self._open)[2]

    def _children(self, node: _Node) -> list[_Node]:
        run = self._run
        if (bounds := self._bounds_of(node)) is None:
            return []
        self._all_nodes, self._nodes = self._all_nodes + 1, self._nodes + 1
        if not (bounds[0] < bounds[1])[self._base.problem.integer].any():
            self._settle_leaf(node, bounds)
            return []
        found = self._bounded(self._solver, bounds, node.start)
        if node.branch is not None:
            self._brancher.learn(node.branch, min(found.bound, run.cutoff) - node.parent_bound)
        if found.bound < run.cutoff and self._needs_accuracy(found):
            found = self._bounded(self._exact, bounds, found.multipliers)
        bound, (lower, upper) = max(node.bound, found.bound), found.bounds
        if bound >= run.cutoff or (lower > upper).any():
            return []
        x = np.clip(0.0, lower, upper) if found.x is None else found.x
        saved = SavedBounds.of(found.bounds, self._root)
        branches: list[Branch | None] = [*self._brancher.branches(x, lower, upper, found.copies)]
        return [
            _Node(bound, saved, branch, found.multipliers, found.bound)
            for branch in (branches or [None])
        ]

    def _bounded(self, solver: Nodes, bounds: Bounds, start: FloatArray) -> Bounded:
        found = solver.solve(bounds, start, self._run.cutoff)
        self._tolerances |= found.tolerances
        if found.bound < self._run.cutoff:
            self._harvest.take(found, self._expand)
        return found

    def _needs_accuracy(self, found: Bounded) -> bool:
        """First-order steps neither close a gap's last digits, nor show that no point is left."""
        run, integer = self._run, self._base.problem.integer
        if self._solver is self._exact or found.x is None:
            return False
        if run.incumbent is None:
            return self._nodes > 20 and self._nodes % 4 == 0
        x = found.x[integer]
        is_whole = np.abs(x - np.rint(x)).max(initial=0.0) < self._solver.noise
        is_narrow = run.cutoff - found.bound < _NARROW_GAP * abs(run.cutoff)
        return bool(is_whole and is_narrow and run.rounded(found.bound) == found.bound)

    def _settle_leaf(self, node: _Node, bounds: Bounds) -> None:
        """Only continuous variables are left, and they need an exact answer."""
        base = self._base
        if (bounds[0] == bounds[1]).all() and not any(b.implicit for b in base.problem.blocks):
            self._harvest.submit(self._expand(bounds[0]))
            return
        if base.problem.is_explicit:
            whole = whole_of(base).replace(lower=bounds[0], upper=bounds[1])
            leaf = base.delegate("simplex", problem=whole)
        else:
            limits = {"gap": 1e-9, "feasibility": 1e-9}
            leaf = base.delegate("column-generation", bounds=bounds, start=node.start, **limits)
        self._tolerances |= leaf.tolerances
        if leaf.point is not None:
            self._harvest.submit(self._expand(leaf.point.x))
        self._unsettled = min(self._unsettled, max(node.bound, leaf.bound))

    def _expand(self, x: FloatArray) -> FloatArray:
        return x if self._core is None else self._core.expand(x)

    def _bounds_of(self, node: _Node) -> Bounds | None:
        lower, upper = node.saved.restore(self._root)
        if node.branch is not None:
            variables, least, most = node.branch.change
            lower[variables] = np.maximum(lower[variables], least)
            upper[variables] = np.minimum(upper[variables], most)
        return propagated(self._system, (lower, upper))
