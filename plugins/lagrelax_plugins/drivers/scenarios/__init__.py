"""Solves a two-stage program scenario by scenario."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from lagrelax import Driver, FloatArray, InputError, Run, option
from lagrelax_plugins.drivers.scenarios.candidates import Candidates
from lagrelax_plugins.drivers.scenarios.copy_tree import CopyTree
from lagrelax_plugins.drivers.scenarios.plane_tree import PlaneTree
from lagrelax_plugins.drivers.scenarios.recourse import has_small_lps
from lagrelax_plugins.drivers.scenarios.stages import Stages, is_two_stage

# Work is counted in rounds of LPs. These are a round of integer programs with the first stage
# fixed, one with it free, and a node.
_FIXED_ROUND, _FREE_ROUND, _NODE = 10.0, 100.0, 0.1
_FIRST_REVIEW = 400.0
# The planes keep all the time while each doubling of their work leaves this share of the gap.
_SHRINKING = 0.6
_TIGHT = 0.2


@dataclass(frozen=True)
class DualDecomposition(Driver):
    """For blocks that only linking variables tie, such as the scenarios of a two-stage program."""

    name = "dual-decomposition"
    integer = True
    patience = None

    planes: bool = option(True, "also bound the scenarios by their LPs, which is far cheaper")

    def solve(self, run: Run) -> None:
        if not is_two_stage(run.problem):
            raise InputError(
                f"{self.name} needs blocks that share variables and have no relaxed row between "
                "them; try --method auto"
            )
        search = _Search(run, self.planes and has_small_lps(run.problem))
        try:
            for _ in search.turns():
                if not run.proceed():
                    return
        finally:
            run.details.update(search.figures())


class _Search:
    def __init__(self, run: Run, uses_planes: bool) -> None:
        self._run, self._stages, self._uses_planes = run, Stages(run), uses_planes
        self._candidates = Candidates(run, self._stages)
        self._planes = PlaneTree(run, self._stages, self._candidates)
        self._copies = CopyTree(run, self._stages, self._candidates, self._planes.add)

    def figures(self) -> dict[str, int]:
        return {
            "lp_rounds": self._planes.programs.rounds,
            "lagrangian_rounds": self._copies.rounds,
            "nodes": self._planes.node_count + self._copies.node_count,
            "candidates": len(self._candidates),
        }

    def turns(self) -> Iterator[None]:
        run, stages, planes = self._run, self._stages, self._planes
        yield
        if self._uses_planes:
            yield from planes.root_turns()
            if planes.prices is not None and run.best is None:
                run.multipliers = stages.multipliers(planes.prices)
            yield
        copies = self._copies.turns(self._first_prices)
        if self._uses_planes and planes.is_complete:
            yield from self._alternate(planes.turns(), copies)
        yield from copies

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
