"""Branches on the number of copies, and on a variable's total over them, such as an arc's flow.

The copies stay interchangeable, so none is written out. Where all totals are whole and the points
are still mixed, the node keeps its bound.
"""

import math
from collections.abc import Iterator

import numpy as np

from lagrelax import Evaluation, FloatArray, Run
from lagrelax_plugins.drivers.branch_and_price.totals_master import Limits, Mixture, TotalsMaster
from lagrelax_plugins.search.open_nodes import OpenNodes

_WHOLE = 1e-6
_SMOOTHING = 0.6
_MOST_RAISES = 5
# A dive for a solution follows the first node, and then each fourfold growth of the tree.
_FIRST_DIVE = 1


def suits_totals(run: Run) -> bool:
    """For a user's own oracles on counted blocks."""
    problem = run.problem
    own = [each for each in problem.blocks if each.is_counted and each.opaque]
    if not own or problem.box_variables.size or any(each.implicit for each in problem.blocks):
        return False
    is_plain = bool(problem.integer.all() and (problem.lower == 0).all())
    return is_plain and all(each.accepts("bounds") for each in run.lagrangian.subproblems)


def has_users_heuristics(run: Run) -> bool:
    """They may need the prices at the root, which a search on totals does not stop for."""
    return any(each.priority > 0 or each.label for each in run.heuristics)


def search_totals(run: Run) -> bool:
    """False if the search has ended and left a gap."""
    turns = TotalsTree(run).turns()
    while run.proceed() and next(turns, True) is None:
        pass
    run.proceed(0)
    return run.status is not None


class TotalsTree:
    def __init__(self, run: Run) -> None:
        self._run, self._master, self._nodes = run, TotalsMaster(run), OpenNodes[Limits](run)
        self._tolerances: set[str] = set()
        self._mixture: Mixture | None = None
        self.node_count = 0

    def turns(self) -> Iterator[None]:
        run, nodes, next_dive = self._run, self._nodes, _FIRST_DIVE
        nodes.add(
            run.bound, Limits(np.array([each.count for each in run.problem.blocks], float), {})
        )
        while nodes:
            bound, limits = nodes.pop()
            self.node_count = run.details["nodes"] = self.node_count + 1
            for own in self._generate(limits, is_exact=True):
                bound = max(bound, own)
                self._prove(min(bound, nodes.bound))
                yield
            mixture = self._mixture
            children = self._children(limits, mixture) if mixture and bound < run.cutoff else []
            for child in children:
                nodes.add(bound, child)
            nodes.close(math.inf if children else bound)
            self._prove(nodes.bound)
            if children and self.node_count >= next_dive:
                next_dive *= 4
                yield from self._dive(limits)

    def _prove(self, bound: float) -> None:
        self._run.prove(bound, "search", self._tolerances | self._run.tolerances)

    def _generate(self, limits: Limits, *, is_exact: bool) -> Iterator[float]:
        """Gives a bound after each round. Hurried oracles are asked first, and alone in a dive."""
        run, master = self._run, self._master
        master.enter(limits)
        node = (
            run
            if self.node_count == 1 and is_exact
            else run.nested(problem=master.problem_within(limits))
        )
        problem, best, raises, is_first = node.problem, None, 0, True
        while (mixture := master.solve(is_primal=not is_first)) is not None:
            self._mixture, is_first, y = mixture, False, mixture.duals
            prices = problem.costs - problem.matrix.transpose_dot(y)
            for evaluation in self._evaluations(node, best, y, is_exact):
                if evaluation.bound > (-math.inf if best is None else best.bound):
                    best, self._tolerances = evaluation, self._tolerances | evaluation.tolerances
                yield evaluation.bound
                if evaluation.bound >= run.cutoff:
                    return
                if master.add(evaluation, prices, mixture.levels):
                    break
            else:
                if not mixture.is_stretched:
                    return
                self._mixture = None
                if is_exact and node.refute(y):
                    yield math.inf
                if not is_exact or node.status or (raises := raises + 1) > _MOST_RAISES:
                    return
                master.raise_penalty()
                continue
            is_final = best is not None and run.rounded(best.bound) >= mixture.value
            if is_final and not mixture.is_stretched:
                self._mixture = master.solve(is_primal=True)
                return
        self._mixture = None

    def _evaluations(
        self, node: Run, best: Evaluation | None, y: FloatArray, is_exact: bool
    ) -> Iterator[Evaluation]:
        """Ever more costly ones, for as long as none has a point that gains."""
        if all(each.accepts("time_limit") for each in node.lagrangian.subproblems):
            with self._run.until_abandoned():
                yield node.lagrangian.evaluate(y, time_limit=0.0, stopped=self._run.stopped)
            if not is_exact:
                return
        elif best is not None:
            yield node.evaluate(_SMOOTHING * best.multipliers + (1 - _SMOOTHING) * y)
        yield node.evaluate(y)

    def _children(self, limits: Limits, mixture: Mixture) -> list[Limits]:
        """The one that rounds up comes last. A mixture of whole points goes to the run."""
        master, weights = self._master, mixture.weights
        if _distances(weights).max(initial=0.0) <= _WHOLE:
            self._submit(np.rint(weights))
            return []
        counts = np.bincount(master.blocks, weights, len(limits.counts))
        if (distances := _distances(counts)).max() > _WHOLE:
            block, fewer, more = distances.argmax(), limits.counts.copy(), limits.counts.copy()
            fewer[block, 1], more[block, 0] = math.floor(counts[block]), math.ceil(counts[block])
            return [limits._replace(counts=each) for each in (fewer, more)]
        totals, costs = master.points.dot(weights), np.abs(self._run.problem.costs)
        if (distances := _distances(totals)).max() <= _WHOLE:
            return []
        variable = int(
            (distances * (distances > _WHOLE) * (costs + 0.01 * (costs.mean() or 1))).argmax()
        )
        least, most = limits.totals.get(variable, (-math.inf, math.inf))
        halves = (least, math.floor(totals[variable])), (math.ceil(totals[variable]), most)
        return [limits._replace(totals=limits.totals | {variable: each}) for each in halves]

    def _dive(self, limits: Limits) -> Iterator[None]:
        """Takes the heaviest fractional point once more, by raising the totals of its variables."""
        run, master = self._run, self._master
        while (mixture := self._mixture) is not None and mixture.value < run.cutoff:
            weights = np.append(
                mixture.weights, np.zeros(master.blocks.size - mixture.weights.size)
            )
            if _distances(weights).max(initial=0.0) <= _WHOLE:
                self._submit(np.rint(weights))
                return
            counts = np.floor(weights + _WHOLE)
            counts[(weights - counts).argmax()] += 1
            needs, totals = master.points.dot(counts), dict(limits.totals)
            is_short = needs > master.points.dot(weights) + _WHOLE
            for variable in np.flatnonzero(is_short).tolist():
                most = totals.get(variable, (0, math.inf))[1]
                totals[variable] = min(needs[variable], most), most
            if totals == limits.totals:
                return
            for _ in self._generate(limits := limits._replace(totals=totals), is_exact=False):
                yield

    def _submit(self, counts: FloatArray) -> None:
        if self._run.submit(self._master.solution(counts)):
            self._run.details["found_by"] = "branching on totals"


def _distances(values: np.ndarray) -> FloatArray:
    return np.asarray(np.abs(values - np.rint(values)), np.float64)
