"""The search. The optimum is at least the least of the open nodes' bounds and the cutoff."""

import heapq
import math
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from lagrelax import FloatArray, Run, flatten
from lagrelax_plugins.drivers.branch_and_bound.branching import Branch, Brancher, Change
from lagrelax_plugins.master.whole_program import WholeProgram
from lagrelax_plugins.reduction import fix_by_reduced_costs, whole_bounds

_NODE_ITERATIONS = {"penalty": 60, "bundle": 30}
_OTHER_ITERATIONS = 300
_LEAF_ITERATIONS = 300


class _Node(NamedTuple):
    bound: float
    changes: tuple[Change, ...]
    branch: Branch | None
    start: FloatArray | None


class Tree:
    def __init__(
        self,
        run: Run,
        base: Run,
        method: str,
        expand: Callable[[FloatArray], FloatArray] = np.asarray,
    ) -> None:
        """`expand` turns a point of `base` into one of `run`."""
        self._expand_point = expand
        self._run, self._base, self._method = run, base, method
        self._brancher = Brancher(base.problem)
        self._program = WholeProgram(base.problem, "clp") if method == "simplex" else None
        self._linear: tuple[Run, WholeProgram] | None = None
        if base.problem.blocks and base.problem.is_explicit and base.problem.structure is None:
            whole = flatten(base.problem)
            self._linear = base.nested(problem=whole), WholeProgram(whole, "clp")
        self._open: list[tuple[float, int, _Node]] = []
        self._order = count()
        # The least bound of a leaf that could be neither closed nor split.
        self._unsettled = math.inf
        self._ray: FloatArray | None = None
        self._tolerances = run.tolerances

    def search(self, start: FloatArray | None) -> None:
        run, nodes = self._run, 0
        node: _Node | None = _Node(run.bound, (), None, start)
        while node is not None and run.proceed():
            nodes += 1
            children = self._children(node) if node.bound < run.cutoff else []
            # Dive into the first child; when a dive ends, go on from the best bound.
            for child in children[1:]:
                heapq.heappush(self._open, (child.bound, next(self._order), child))
            node = children[0] if children else heapq.heappop(self._open)[2] if self._open else None
            waiting = [self._open[0][0]] if self._open else []
            waiting += [node.bound] if node else []
            run.prove(min(self._unsettled, run.cutoff, *waiting), "search", self._tolerances)
            run.details["nodes"] = nodes
            if self._ray is not None and run.incumbent is not None:
                origin = self._expand_point(0 * self._ray)
                run.prove_unbounded(self._expand_point(self._ray) - origin)

    def _children(self, node: _Node) -> list[_Node]:
        run = self._run
        lower, upper = whole_bounds(self._base.problem)
        for variables, least, most in node.changes:
            lower[variables] = np.maximum(lower[variables], least)
            upper[variables] = np.minimum(upper[variables], most)
        if (lower > upper).any():
            return []
        if (lower == upper).all() and not any(b.implicit for b in self._base.problem.blocks):
            run.submit(self._expand_point(lower))
            return []
        bound, start = node.bound, node.start
        if self._linear is not None:
            # One LP costs far less than a round of oracle calls, and often settles the node.
            linear = self._linear[0].nested(bounds=(lower, upper))
            self._linear[1].settle(linear)
            self._learn_from(linear)
            if linear.point is not None:
                run.submit(linear.point.x)
            if (bound := max(bound, linear.bound)) >= run.cutoff:
                return []
            if linear.bound > node.bound:
                start = linear.multipliers[: self._base.multipliers.size]
        relaxed = self._relax(lower, upper, start)
        bound = max(bound, relaxed.bound)
        if node.branch is not None:
            self._brancher.learn(node.branch, relaxed.bound - node.bound)
        if relaxed.time_left == 0:
            return [node._replace(bound=bound)]
        self._try_solutions(relaxed)
        if bound >= run.cutoff:
            return []
        least, most = fix_by_reduced_costs(relaxed.problem, relaxed.best, run.cutoff)
        fixed = np.flatnonzero((least != lower) | (most != upper))
        changes = (*node.changes, Change(fixed, least[fixed], most[fixed]))
        x = np.clip(0.0, least, most) if relaxed.point is None else relaxed.point.x
        branches = self._brancher.split(x, least, most)
        if not branches:
            if fixed.size:
                return [_Node(bound, changes, None, relaxed.multipliers)]
            self._settle_leaf(bound, lower, upper)
        return [
            _Node(bound, (*changes, each.change), each, relaxed.multipliers) for each in branches
        ]

    def _relax(self, lower: FloatArray, upper: FloatArray, start: FloatArray | None) -> Run:
        if self._program is not None:
            relaxed = self._base.nested(bounds=(lower, upper))
            self._program.settle(relaxed)
        else:
            relaxed = self._base.delegate(
                self._method,
                bounds=(lower, upper),
                start=start,
                cutoff=self._run.cutoff,
                max_iterations=_NODE_ITERATIONS.get(self._method, _OTHER_ITERATIONS),
            )
        self._learn_from(relaxed)
        return relaxed

    def _learn_from(self, relaxed: Run) -> None:
        self._ray = self._ray if relaxed.ray is None else relaxed.ray
        self._tolerances |= relaxed.tolerances

    def _try_solutions(self, relaxed: Run) -> None:
        if relaxed.point is not None:
            self._run.submit(self._expand_point(relaxed.point.x))
        if relaxed.best is not None:
            self._run.submit(self._expand_point(relaxed.best.point.x))

    def _settle_leaf(self, bound: float, lower: FloatArray, upper: FloatArray) -> None:
        """Only continuous variables are left, and they need an exact answer."""
        problem = self._base.problem
        if problem.is_explicit:
            leaf = self._base.delegate(
                "simplex", problem=flatten(problem).replace(lower=lower, upper=upper)
            )
        else:
            leaf = self._base.delegate(
                "bundle",
                bounds=(lower, upper),
                gap=1e-9,
                feasibility=1e-8,
                max_iterations=_LEAF_ITERATIONS,
            )
        self._learn_from(leaf)
        self._try_solutions(leaf)
        self._unsettled = min(self._unsettled, max(bound, leaf.bound))
