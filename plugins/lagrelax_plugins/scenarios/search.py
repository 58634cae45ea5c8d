"""The two searches of a two-stage program, and how they share the work."""

import math
from collections.abc import Iterator

from lagrelax import FloatArray, Run
from lagrelax_plugins.scenarios.candidates import Candidates
from lagrelax_plugins.scenarios.copy_tree import CopyTree
from lagrelax_plugins.scenarios.plane_tree import PlaneTree
from lagrelax_plugins.scenarios.recourse import has_small_lps
from lagrelax_plugins.scenarios.stages import Stages

# Work is counted in rounds of LPs. These are a round of integer programs with the first stage
# fixed, one with it free, and a node.
_FIXED_ROUND, _FREE_ROUND, _NODE = 10.0, 100.0, 0.1
_FIRST_REVIEW = 400.0
# The planes keep all the time while each doubling of their work leaves this share of the gap.
_SHRINKING = 0.6
_TIGHT = 0.2


class ScenarioSearch:
    def __init__(self, run: Run, uses_planes: bool = True) -> None:
        self._run, self._stages = run, Stages(run)
        self._uses_planes = uses_planes and has_small_lps(run.problem)
        self._candidates = Candidates(run, self._stages)
        self._planes = PlaneTree(run, self._stages, self._candidates)
        self._copies = CopyTree(run, self._stages, self._candidates, self._planes.add)

    def close(self) -> None:
        self._run.details.update(
            lp_rounds=self._planes.programs.rounds,
            lagrangian_rounds=self._copies.rounds,
            nodes=self._planes.node_count + self._copies.node_count,
            candidates=len(self._candidates),
        )

    def turns(self) -> Iterator[None]:
        yield from self.root_turns()
        yield from self.tree_turns()

    def root_turns(self) -> Iterator[None]:
        run, stages, planes = self._run, self._stages, self._planes
        if self._uses_planes:
            yield from planes.root_turns()
            if planes.prices is not None and run.best is None:
                run.multipliers = stages.multipliers(planes.prices)
            yield

    def tree_turns(self) -> Iterator[None]:
        run, stages, planes = self._run, self._stages, self._planes
        copies = self._copies.turns(self._first_prices)
        if run.is_branching_guided:
            run.note("The search of a two-stage program uses no branching rule and no priority.")
        if self._uses_planes and planes.is_complete:
            yield from self._alternate(planes.turns(), copies)
        yield from copies
        if run.bound == -math.inf:
            run.note("The scenarios gave no finite bound, so the program may be unbounded.")
        elif run.bound < run.cutoff and not stages.can_be_held[stages.is_copied].all():
            run.note(
                "To fix a linking variable that is not 0/1, each oracle needs the parameters "
                "'lower' and 'upper'. A 0/1 variable must be integer, with the bounds 0 and 1."
            )

    def first_multipliers(self) -> FloatArray:
        return self._stages.multipliers(self._first_prices())

    def _first_prices(self) -> FloatArray:
        run, stages = self._run, self._stages
        if run.start is not None:
            return stages.balanced(-run.start[-stages.owners.size :])
        # Where integrality matters much, the LP's duals mislead.
        if self._planes.prices is not None and run.gap < _TIGHT:
            return self._planes.prices
        return stages.balanced(0 * stages.ties.shares)

    def _alternate(self, planes: Iterator[None], copies: Iterator[None]) -> Iterator[None]:
        """Where the LPs are weak, the Lagrangian gets as much work as they have had."""
        run, review, gap = self._run, _FIRST_REVIEW / 2, math.inf
        for _ in planes:
            yield
            if self._work() < review:
                continue
            if not run.upper_bound - run.bound < _SHRINKING * gap:
                for _ in zip(range(int(review / _FREE_ROUND)), copies, strict=False):
                    yield
            review, gap = 2 * self._work(), run.upper_bound - run.bound

    def _work(self) -> float:
        solved = _FIXED_ROUND * self._candidates.solves / self._stages.count
        return self._planes.programs.rounds + _NODE * self._planes.node_count + solved
