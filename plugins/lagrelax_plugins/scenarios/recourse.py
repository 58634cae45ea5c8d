"""The blocks' LPs with the first stage fixed. Their duals give planes below the true costs."""

import math
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from lagrelax import FloatArray, Problem, Run
from lagrelax_plugins.oracles.small_tree import MOST_ROWS
from lagrelax_plugins.scenarios.bundles import Bundle, Plane, Report, Source, Visit
from lagrelax_plugins.scenarios.nodes import Branch
from lagrelax_plugins.scenarios.stages import Stages
from lagrelax_plugins.scenarios.subtrees import nodes_of, tallest, tree_of

# More groups need fewer rounds, but make the master slower.
_MOST_GROUPS = 50
# In entries. A call of a smaller bundle would spend much of its time in Python.
_LEAST_BUNDLE = 20_000
# A round on fewer entries takes no longer than a message to a worker.
_LEAST_TO_TRAVEL = 200_000
_ROUNDING = 1e-13


@dataclass
class Round:
    """What the blocks have said of one first stage."""

    number: int
    x: FloatArray
    values: FloatArray
    """A bound for each block: inf if it has no point."""
    cost: float
    """Of the points that were found, with the first stage's; inf if one is missing."""
    missing: int
    """How many blocks have yet to answer."""
    bound: float
    """Proved for this first stage; inf if a block has no point."""
    planes: list[Plane] = field(default_factory=list)


def has_small_lps(problem: Problem) -> bool:
    """Whether every block states its rows, and no node of its tree has many."""
    if not all(not each.opaque and each.matrix.rows.size for each in problem.blocks):
        return False
    tree = tree_of(problem)
    return all(
        each.matrix.shape[0] <= MOST_ROWS or tallest(each, *nodes_of(tree, each)) <= MOST_ROWS
        for each in problem.blocks
    )


class RecoursePrograms:
    """The blocks form `group_count` groups, and these form bundles on the threads or workers."""

    def __init__(self, run: Run, stages: Stages) -> None:
        self._run, self._stages, self.rounds, self.weight = run, stages, 0, 0.0
        self.gives_duals = not run.problem.integer.any()
        self.entries = entries = sum(block.matrix.rows.size for block in run.problem.blocks)
        self._hosts = hosts = run.hosts(may_travel=entries >= _LEAST_TO_TRAVEL)
        self.group_count = count = min(hosts.width * -(-_MOST_GROUPS // hosts.width), stages.count)
        self.groups = np.arange(stages.count) * count // stages.count
        bundles = min(
            count, 2 * -(-entries // (2 * _LEAST_BUNDLE)) if entries > _LEAST_BUNDLE else 1
        )
        starts = np.searchsorted(self.groups, np.arange(bundles + 1) * count // bundles).tolist()
        self._bundles = [*map(slice, starts, starts[1:])]
        for blocks in self._bundles:
            hosts.add(partial(self._bundle, blocks))
        self._open: Round | None = None
        self.kept_point = -1
        """The round whose point the bundles are to keep, besides the latest."""

    @property
    def is_waiting(self) -> bool:
        """Whether a slow worker keeps a round open."""
        return self._open is not None

    def at(self, x: FloatArray, sources: Set[Source] | None = None) -> Round:
        """The answers of all blocks."""
        round = self.ask(x, 0.0, sources, waits=True)[1]
        assert round is not None
        return round

    def ask(
        self,
        x: FloatArray,
        gap: float,
        sources: Set[Source] | None,
        *,
        waits: bool,
        is_sample: bool = False,
    ) -> tuple[list[Plane], Round | None]:
        """The planes that have arrived, and the round that they complete, if any.

        While a slow worker keeps a round open, the others give only planes at further points.

        :param gap: What the subtrees may leave open in all.
        :param sources: The planes whose proofs are still wanted, or None to keep no new one.
        """
        run, stages, number = self._run, self._stages, self.rounds
        if is_new := waits or self._open is None:
            cost = float(stages.costs @ x) + run.problem.constant
            self._open = Round(number, x, np.full(stages.count, -np.inf), cost, stages.count, cost)
        round, self.rounds = self._open, number + 1
        assert round is not None
        slack = gap / self.weight if self.weight else math.inf if gap else 0.0
        visit = Visit(number, x, slack, is_sample, sources, {self.kept_point, round.number})
        reports: list[Report] = self._hosts.ask(
            "visit", visit, stopped=run.stopped, waits=waits, interrupts=is_new
        )
        for each in (each for each in reports if each.number == round.number):
            if not is_sample:
                round.values[each.blocks] = each.values
            round.cost, round.planes = round.cost + each.cost, round.planes + each.planes
            round.missing -= each.blocks.stop - each.blocks.start
        if not round.missing:
            parts = np.append(round.values, round.bound)
            is_empty, doubt = (
                (parts == np.inf).any(),
                _ROUNDING * np.abs(parts[np.isfinite(parts)]).sum(),
            )
            round.bound = math.inf if is_empty else float(parts.sum() - doubt)
        self.weight = max(self.weight, sum(each.weight for each in reports))
        answered = sum(e.blocks.stop - e.blocks.start for e in reports if e.number == number)
        # If all have answered, those that the open round lacks were lost with their worker.
        self._open = round if round.missing and answered < stages.count else None
        return [
            plane for each in reports for plane in each.planes
        ], None if round.missing else round

    def grouped(self, values: FloatArray, slopes: FloatArray) -> list[Plane]:
        """The groups' planes, from each block's value at zero and the slope of each copy."""
        stages, count, width = self._stages, self.group_count, self._stages.costs.size
        levels = np.bincount(self.groups, values - _ROUNDING * np.abs(values), count)
        keys = self.groups[stages.owners] * width + stages.originals
        table = np.bincount(keys, slopes, count * width).astype(np.float64).reshape(count, width)
        return [*map(Plane, range(count), levels.tolist(), table)]

    def point(
        self, round: Round, stopped: Callable[[], bool], *, must_have: bool = False
    ) -> FloatArray | None:
        """All variables in that round, which must be the latest or the kept one.

        What a slow or a lost worker holds is worked out again here, if it is one that the caller
        `must_have`. Otherwise the answer is then None.
        """
        problem, self._open = self._run.problem, None
        waits = must_have and not self._run.stopped()
        parts = dict(self._hosts.ask("point", round.number, stopped=stopped, waits=waits))
        x = np.zeros(problem.costs.size)
        x[self._stages.variables] = round.x
        for blocks in self._bundles:
            if (own := parts.pop(blocks.start, None)) is None and must_have:
                own = self._bundle(blocks).point_at(round.x, stopped)
            if own is None:
                return None
            x[np.concatenate([each.variables for each in problem.blocks[blocks]])] = own
        return x

    def mixed(
        self, weights: Mapping[Source, float], stopped: Callable[[], bool]
    ) -> tuple[FloatArray, Sequence[FloatArray]] | None:
        """The copies' slopes and the blocks' duals in a sum of planes. None if a proof is lost."""
        self._open, answers = None, self._hosts.ask("mixed", weights, stopped=stopped)
        slopes, duals, counts = zip(*answers, strict=True)
        return (np.concatenate(slopes), duals) if sum(counts) == len(weights) else None

    def _bundle(self, blocks: slice) -> Bundle:
        """Neighbours share the arrays that are equal, so that a message holds each only once."""
        problem, stages, branches = self._run.problem, self._stages, list[Branch]()
        tree = tree_of(problem)
        for block, height in zip(problem.blocks[blocks], stages.ties.heights[blocks], strict=True):
            own = block.variables
            rows = block.matrix, block.row_lower, block.row_upper, height
            vectors = problem.costs[own], problem.lower[own], problem.upper[own]
            kinds = problem.integer[own], own >= stages.first_copy
            branch = Branch(*rows, *vectors, *kinds, *nodes_of(tree, block))
            branches.append(Branch(*map(_shared, branch, branches[-1])) if branches else branch)
        copies = slice(*stages.starts[[blocks.start, blocks.stop]])
        return Bundle(
            branches, blocks, self.groups[blocks], stages.originals[copies], self.gives_duals
        )


def _shared(new: Any, old: Any) -> Any:
    are_arrays = isinstance(new, np.ndarray) and isinstance(old, np.ndarray)
    return old if are_arrays and np.array_equal(new, old) else new
