"""Ends a search with a MIP over all the points that the gap still leaves to the blocks."""

import math
from collections.abc import Generator
from contextlib import closing
from typing import Any

import numpy as np

from lagrelax import Block, Domain, Evaluation, Matrix, Run
from lagrelax_plugins.oracles.small_tree import Found, SmallTree
from lagrelax_plugins.search.choice import Choice
from lagrelax_plugins.search.fixing import room_below
from lagrelax_plugins.search.tightened import Tightened

_TURN_SECONDS = 0.04


def can_list(run: Run) -> bool:
    """A point may stand in for another with the same activities, unless some rows are lazy."""
    problem = run.problem
    return (
        bool(problem.blocks)
        and not run.cuts.is_lazy
        and problem.ties is None
        and all(hasattr(each.oracle, "points_within") for each in problem.blocks)
        and all(problem.integer[each.variables].all() for each in problem.blocks)
    )


def bound_by_listing(
    view: Tightened, domain: Domain, witness: Evaluation, floor: float, most: int, work: float
) -> Generator[float, None, float]:
    """The MIP's bound, or -inf if there are over `most` points. It yields `floor` after a turn.

    :param witness: An evaluation of the view within the domain, which has no totals.
    """
    run, problem, groups, parts = view.run, view.problem, view.pool.groups, []
    cutoff, keys = run.cutoff, _keys(run.problem.matrix)
    for at, (block, given) in enumerate(zip(problem.blocks, run.problem.blocks, strict=True)):
        oracle: Any = block.oracle
        own = block.variables
        points = oracle.points_within(
            *(witness.reduced_costs[own], domain.lower[own], domain.upper[own]),
            *(room_below(cutoff, witness), problem.costs[own], keys[given.variables]),
            *(most, run.stopped),
        )
        if points is None:
            return -math.inf
        most -= (count := points.shape[1])
        labels = np.full(count, groups.of_block[at][0])
        parts.append((labels, points.entry_columns(), own[points.rows], points.entry_values()))
    choice = Choice(view, 0, groups.columns(parts))
    run.details["listed_columns"] = choice.columns.costs.size
    if not choice.columns.costs.size:
        return -math.inf
    return min((yield from _least(view, choice, floor, work)), cutoff)


def _least(
    view: Tightened, choice: Choice, floor: float, work: float
) -> Generator[float, None, float]:
    """On so few rows, the kernel's tree is several times as fast as HiGHS."""
    run, part, outcomes = view.run, choice.problem, list[Found]()
    sides: dict[str, Any] = {"row_lower": part.row_lower, "row_upper": part.row_upper}
    rows, bounds = Block(part.box_variables, matrix=part.matrix, **sides), (part.lower, part.upper)

    def stopped() -> bool:
        run.proceed(0)
        return run.stopped()

    def search() -> None:
        tree, cutoff = SmallTree(rows, part.integer, part.costs, bounds), run.cutoff - part.constant
        outcomes.append(
            tree.search(part.costs, *bounds, 0.0, work=work, cutoff=cutoff, stopped=stopped)
        )

    try:
        with closing(run.in_turns(search, _TURN_SECONDS)) as turns:
            yield from (floor for _ in turns)
    finally:
        for x in outcomes[0].points if outcomes else ():
            if (solution := choice.solution(x)) is not None:
                run.submit(solution)
    view.tolerances.add("solver")
    return outcomes[0].bound + part.constant


def _keys(matrix: Matrix) -> Any:
    """Two random words for each variable, whose sums agree only where the activities do."""
    random, values = np.random.default_rng(0), matrix.entry_values()
    # Whole entries add up exactly. Any other counts as a row of its own.
    is_whole = (values == np.rint(values)) & (np.abs(values) < 2**31)
    kinds = np.unique(
        np.c_[matrix.rows, np.where(is_whole, 0, values)], axis=0, return_inverse=True
    )[1].ravel()
    words = random.integers(2**64, size=(kinds.max(initial=0) + 1, 2), dtype=np.uint64)[kinds]
    factors = np.where(is_whole, values, 1).astype(np.int64).view(np.uint64)
    keys = np.zeros((matrix.shape[1], 2), np.uint64)
    np.add.at(keys, matrix.entry_columns(), words * factors[:, None])
    return keys
