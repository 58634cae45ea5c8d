"""The one tree. The optimum is at least the least of the open nodes' bounds and the cutoff."""

import math
from collections.abc import Callable, Generator, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from lagrelax import Domain, FloatArray, IndexArray, Total
from lagrelax_plugins.search.bounders import Bounded, Bounder, ByMaster
from lagrelax_plugins.search.fixing import fix_at_root, propagated, whole_of, whole_system
from lagrelax_plugins.search.open_nodes import OpenNodes
from lagrelax_plugins.search.pseudo_costs import PseudoCosts
from lagrelax_plugins.search.reduction import Reduction
from lagrelax_plugins.search.splits import Split, Splitter
from lagrelax_plugins.search.view import View, is_stated

# It starts anew once fixing leaves this share of the variables, or half of that after so many
# nodes, which are lost. A smaller problem than the last figure gains too little.
_RESTART_SHARE, _YOUNG, _LEAST_TO_RESTART = 0.5, 300, 1500
# A plunge goes on within this lower part of the range from the best bound to the cutoff.
_PLUNGE = 0.15
# A gain below this share of the value is what a solver's tolerances leave.
_FLAT = 1e-8
# The upper child goes first from this far above a whole number, as it settles more.
_LEANING = 0.35


class _Saved(NamedTuple):
    """A domain in little memory, as most variables are free or stand at one end."""

    at_ends: Any
    others: IndexArray
    lower: FloatArray
    upper: FloatArray
    totals: Mapping[Total, tuple[float, float]]

    @classmethod
    def of(cls, domain: Domain, root: Domain) -> "_Saved":
        (lower, upper, totals), (least, most, _) = domain, root
        at_ends = np.array([upper == least, lower == most])
        others = np.flatnonzero(((lower != least) | (upper != most)) & ~at_ends.any(axis=0))
        return cls(np.packbits(at_ends, axis=1), others, lower[others], upper[others], totals)

    def restore(self, root: Domain) -> Domain:
        at_ends = np.unpackbits(self.at_ends, axis=1, count=root.lower.size).view(bool)
        lower = np.where(at_ends[1], root.upper, root.lower)
        upper = np.where(at_ends[0], root.lower, root.upper)
        lower[self.others], upper[self.others] = self.lower, self.upper
        return Domain(lower, upper, self.totals)


class _Node(NamedTuple):
    """One side of a split of its parent, whose domain, multipliers and value it holds."""

    saved: _Saved
    start: FloatArray
    value: float = -math.inf
    depth: int = 0
    split: Split | None = None
    side: int = 0
    key: int = 0


class Tree:
    """Unless it `proves`, its bounds only steer the search for solutions."""

    def __init__(
        self,
        view: View,
        bounder_for: Callable[[View], Bounder],
        *,
        proves: bool = True,
        splits_implicit: bool = True,
    ) -> None:
        self._splits_implicit = splits_implicit
        self._run, self._top, self._bounder_for, self._proves = view.run, view, bounder_for, proves
        self._reviewed, self._all_nodes = math.inf, 0
        self._next: tuple[float, _Node] | None = None
        self._begin(view, view.run.bound)

    def turns(self) -> Iterator[None]:
        run = self._run
        while True:
            if run.cutoff < self._reviewed:
                self._restart_if_it_pays()
            if self._next is None and not self._open:
                break
            (floor, node), self._next = self._next or self._open.pop(), None
            for bound in self._visit(floor, node) if floor < run.cutoff else ():
                self._prove(max(floor, bound))
                yield
            if run.stopped():
                self._prove(self._next[0] if self._next else math.inf)
                yield
        self._prove(math.inf)

    def _begin(self, view: View, bound: float) -> None:
        self._view, self._bounder, self._splitter = view, self._bounder_for(view), Splitter(view)
        self._root, self._costs = Domain.of(view.problem), PseudoCosts(view.problem.costs.size)
        self._open, self._nodes = OpenNodes[_Node](self._run), 0
        self._next = bound, _Node(_Saved.of(self._root, self._root), view.multipliers)

    def _prove(self, bound: float) -> None:
        """With the bound of the node that is being worked on."""
        self._run.details["nodes"] = self._all_nodes
        if self._proves:
            self._run.prove(
                min(bound, self._open.bound, self._run.cutoff), "search", self._view.tolerances
            )

    def _restart_if_it_pays(self) -> None:
        """Fixing removes nothing below the cutoff, so the new tree is still a proof."""
        run, base, size = self._run, self._top.base, self._view.problem.costs.size
        self._reviewed = run.cutoff
        # The rows of a pool are stated in the variables of the whole problem.
        if (
            size < _LEAST_TO_RESTART
            or run.cuts
            or not (base.best and base.problem.is_explicit and is_stated(base.problem))
        ):
            return
        self._view.tolerances |= base.best.tolerances
        if (domain := propagated(whole_system(base), fix_at_root(base, run.cutoff))) is None:
            self._open, self._next = OpenNodes(run), None
            return
        left = np.count_nonzero(domain.lower < domain.upper)
        left = (
            np.count_nonzero((domain.lower != 0) | (domain.upper != 0))
            if base.problem.blocks
            else left
        )
        if 0 < left < _RESTART_SHARE * size / (1 + self._nodes / _YOUNG):
            reduction = Reduction.none(base.problem).within(domain.lower, domain.upper)
            view = View(
                run,
                run.nested(problem=reduction.problem, start=base.multipliers[reduction.rows]),
                reduction,
            )
            view.tolerances |= self._view.tolerances
            self._begin(view, run.bound)

    def _visit(self, floor: float, node: _Node) -> Iterator[float]:
        """Bounds the node, and then closes it or opens its children."""
        run, view, domain = self._run, self._view, node.saved.restore(self._root)
        narrower = view.propagated(
            domain if node.split is None else self._splitter.child(node.split, domain, node.side)
        )
        if narrower is None:
            return
        self._all_nodes, self._nodes = self._all_nodes + 1, self._nodes + 1
        found = yield from self._bounder.solve(narrower, node.start, floor)
        if node.split is not None:
            distance = abs(node.split.value - node.split.cut - node.side)
            self._costs.learn(
                node.key, node.side, distance, min(found.value, run.cutoff) - node.value
            )
        bound, box = max(floor, run.rounded(found.bound)), view.problem.box_variables
        is_empty = (found.domain.lower > found.domain.upper)[
            ... if view.problem.is_explicit else box
        ].any()
        if bound >= run.cutoff or is_empty:
            return
        if not self._splits_implicit:
            own = {
                at: each
                for at, each in found.mixtures.items()
                if not view.problem.blocks[at].implicit
            }
            found = found._replace(mixtures=own)
        if found.sequel == "again":
            self._open.add(bound, _Node(_Saved.of(found.domain, self._root), found.multipliers))
        elif found.sequel == "nothing":
            self._open.close(bound)
        elif not self._branch(bound, found, node.depth):
            self._open.close(max(bound, (yield from self._settle(found, bound))))

    def _branch(self, bound: float, found: Bounded, depth: int) -> bool:
        if (candidates := self._splitter.candidates(found, depth)) is None:
            return False
        run, splitter, domain = self._run, self._splitter, found.domain

        def split_at(place: int) -> Split:
            return splitter.split(
                candidates.subjects[place], float(candidates.values[place]), domain
            )

        def trial(place: int, side: int) -> float:
            child = self._view.propagated(splitter.child(split_at(place), domain, side))
            value = math.inf if child is None else self._bounder.estimate(child)
            gain = min(value, run.cutoff, found.value + abs(found.value)) - found.value
            return gain if gain > _FLAT * abs(found.value - self._view.problem.constant) else 0.0

        may_try = self._bounder.can_estimate and math.isfinite(found.value) and not run.stopped()
        place = self._costs.choose(candidates, trial if may_try else None)
        split, key = split_at(place), self._costs.key_of(candidates.subjects[place])
        node = _Node(
            _Saved.of(domain, self._root),
            found.multipliers,
            found.value,
            depth + 1,
            split,
            0,
            key,
        )
        side = int(split.value - split.cut > _LEANING)
        self._open.add(bound, node._replace(side=1 - side))
        if self._bounder.plunges and (
            run.cutoff == math.inf
            or not bound > (1 - _PLUNGE) * self._open.least + _PLUNGE * run.cutoff
        ):
            self._next = bound, node._replace(side=side)
        else:
            self._open.add(bound, node._replace(side=side))
        return True

    def _settle(self, found: Bounded, bound: float) -> Generator[float, None, float]:
        """The exact bound of a node in which only continuous variables are free."""
        view, (lower, upper, _) = self._view, found.domain
        if (lower == upper).all() and not any(
            e.implicit or e.is_counted for e in view.problem.blocks
        ):
            view.submit(lower)
            return math.inf
        if not view.problem.is_explicit:
            exact = ByMaster(view, doubt=0.0)
            return (yield from exact.solve(found.domain, found.multipliers, bound)).bound
        leaf = view.base.delegate(
            "simplex", problem=whole_of(view.base).replace(lower=lower, upper=upper)
        )
        view.tolerances |= leaf.tolerances
        view.submit(leaf.point.x if leaf.point else None)
        return leaf.bound
