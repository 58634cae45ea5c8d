"""Which oracle calls make up a round: one for a batch of a shape, and one for identical blocks."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, overload

import numpy as np

from lagrelax.lagrangian.subproblem import Bounds, Request, Solution, Subproblem
from lagrelax.problem.copies import Copies
from lagrelax.problem.point import Point
from lagrelax.problem.problem import Block, Problem
from lagrelax.support.arrays import IndexArray, frozen

# A batch of more effort, in variables visited, is cut into a few, which threads can share.
_BATCH_SIZE = 50_000
_MOST_PIECES = 8
# With more sets of identical blocks, one call for each costs more than a batch of all.
_MOST_SETS = 16


class Call(NamedTuple):
    position: int
    """Among the caller's subproblems, where the batches follow the blocks and the box."""
    bounds: Bounds | None
    copies: IndexArray | None = None
    """The variables of all blocks that share the answer."""


class Batches:
    """Joins the blocks whose oracles have the same ``join``."""

    def __init__(
        self, problem: Problem, subproblems: Sequence[Subproblem], copies: Sequence[Copies]
    ) -> None:
        joinable = [each for each in copies if subproblems[each.blocks[0]].join]
        if len(joinable) > _MOST_SETS:
            copies = [each for each in copies if not subproblems[each.blocks[0]].join]
        self.copies = copies
        merged = {position for each in copies for position in each.blocks.tolist()}
        kinds: dict[object, list[int]] = {}
        for position, each in enumerate(subproblems):
            if each.join and position not in merged and not each.block.is_counted:
                kinds.setdefault((each.join, each.oracle_name), []).append(position)
        pieces = [
            piece
            for members in kinds.values()
            if len(members) > 1
            for piece in _pieces(members, subproblems)
        ]
        self.subproblems = [_joined(problem, [subproblems[at] for at in each]) for each in pieces]
        self.members = dict(enumerate(pieces, start=len(subproblems)))
        """The blocks of each batch, by its position among the caller's subproblems."""


def _pieces(members: list[int], subproblems: Sequence[Subproblem]) -> list[list[int]]:
    own = [subproblems[position] for position in members]
    size = sum(getattr(each.oracle, "effort", each.block.variables.size) for each in own)
    count = min(1 + size // _BATCH_SIZE, _MOST_PIECES, len(members))
    return [each.tolist() for each in np.array_split(np.array(members), count)]


def _joined(problem: Problem, members: Sequence[Subproblem]) -> Subproblem:
    first = members[0]
    assert first.join is not None
    block = Block(np.concatenate([each.block.variables for each in members]))
    oracle = first.join([each.oracle for each in members])
    return Subproblem(problem, block, oracle, first.oracle_name, f"{len(members)} blocks", None)


def calls_for(
    problem: Problem, subproblems: Sequence[Subproblem], batches: Batches, *, restricted: bool
) -> list[Call]:
    """With `restricted`, each call gets the bounds of `problem`. The box comes last."""
    sets: Iterable[Copies] = batches.copies
    if restricted:
        sets = [part for each in batches.copies for part in each.within(problem)]
    shared = {int(each.blocks[0]): each.variables for each in sets}
    skipped = {position for each in sets for position in each.blocks[1:].tolist()}
    skipped.update(*batches.members.values())
    everyone = [*subproblems, *batches.subproblems]
    positions = [*batches.members, *(at for at in range(len(subproblems)) if at not in skipped)]

    def bounds_of(own: Any) -> Bounds:
        return frozen(problem.lower[own].copy()), frozen(problem.upper[own].copy())

    bounded = [restricted and each.takes_bounds for each in everyone]
    return [
        Call(at, bounds_of(everyone[at].selection) if bounded[at] else None, shared.get(at))
        for at in positions
    ]


def apart(request: Request, members: Sequence[Subproblem]) -> Iterator[Request]:
    """A batch's request for each of its blocks, which a cluster gets one by one."""
    ends = np.cumsum([0, *(each.block.variables.size for each in members)]).tolist()
    for own in map(slice, ends, ends[1:]):
        bounds = request.bounds and (request.bounds[0][own], request.bounds[1][own])
        yield request._replace(prices=request.prices[own], bounds=bounds)


def together(request: Request, solutions: Sequence[Solution]) -> Solution:
    """What the batch would have answered, to the last digit."""
    if lacking := [each for each in solutions if not each.points]:
        is_empty = any(each.bound == math.inf for each in lacking)
        return lacking[0]._replace(bound=math.inf if is_empty else -math.inf)
    x = np.concatenate([each.points[0] for each in solutions])
    value, bound = float(request.prices @ x), math.fsum(each.bound for each in solutions)
    uses_tolerances = any(each.uses_tolerances for each in solutions)
    return Solution([x], value, min(bound, value), uses_tolerances=uses_tolerances)


class Answers(Sequence[Sequence[Any]]):
    """Each block's points. Those of a block that had no call of its own are cut from `point`."""

    def __init__(self, blocks: Sequence[Block], own: dict[int, Solution], point: Point) -> None:
        self._blocks, self.solutions, self._point = blocks, own, point

    def __len__(self) -> int:
        return len(self._blocks)

    @overload
    def __getitem__(self, index: int) -> Sequence[Any]: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Sequence[Any]]: ...
    def __getitem__(self, index: int | slice) -> Sequence[Any]:
        found = range(len(self))[index]
        if isinstance(found, range):
            return [self[each] for each in found]
        if found in self.solutions:
            return self.solutions[found].points
        return [self._point.x[self._blocks[found].variables]]
