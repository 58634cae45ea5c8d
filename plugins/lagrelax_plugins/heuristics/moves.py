"""Local search where rows pick one block each: moves and swaps of jobs, and of switches."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from lagrelax import BoolArray, FloatArray, Heuristic, Point, Problem, Run
from lagrelax_plugins.ascent.quick import has_many_copies
from lagrelax_plugins.search.assigning import Assigned, Assigner, Chains, assigner_of
from lagrelax_plugins.search.pick_one import tables_of

_WORK_PER_TURN = 3_000_000
_IDLE_TURNS = 10
_ATTEMPTS_PER_TURN = 8
_IDLE_ATTEMPTS = 240
_CANDIDATES = 12
# As shares of the gap: the noise in ranking exchanges, and the loss whose chance is 1/e.
_NOISE = 0.3
_WARMTH = 0.15


class Moves(Heuristic):
    """Moves, swaps and ejection chains in rows that pick one of many, and exchanges of switches."""

    name = "moves"
    worth = 3.0

    def fits(self, problem: Problem) -> bool:
        return tables_of(problem) is not None

    def search(self, run: Run) -> Iterator[FloatArray | None]:
        if (assigner := assigner_of(run)) is None:
            return
        guide = np.zeros(run.problem.costs.size) if run.point is None else run.point.x
        if not assigner.has_switch.any():
            yield from _reassign(run, assigner, guide)
        # Exchanging identical blocks changes nothing.
        elif not has_many_copies(run):
            # Another heuristic's first solution may be far worse than the rounded point.
            yield from _exchange(run, assigner, guide, None)
            while True:
                yield from _exchange(run, assigner, guide, run.incumbent)


def _reassign(run: Run, assigner: Assigner, guide: FloatArray) -> Iterator[FloatArray | None]:
    is_open, appeal = ~assigner.has_switch, assigner.appeal_of(guide)
    for attempt in count(1):
        # Tight capacities can call for more options.
        options = 3 * (2 - attempt % 2) * (attempt**2 if run.incumbent is None else 1)
        chains = Chains(run, assigner.tables, is_open, run.multipliers, appeal, options)
        idle, best = 0, math.inf
        while idle < _IDLE_TURNS * attempt:
            found = chains.advance(_WORK_PER_TURN)
            idle, best = (0, found.cost) if found and found.cost < best else (idle + 1, best)
            yield assigner.vector(found)
            if chains.is_settled:
                return


def _exchange(
    run: Run, assigner: Assigner, guide: FloatArray, start: Point | None
) -> Iterator[FloatArray | None]:
    """A walk over sets of open switches, until another search has a better solution."""
    x = guide if start is None else start.x
    is_open = _rounded(run, assigner, guide) if start is None else assigner.open_in(x)
    current = assigner.attempt(is_open, run.multipliers, assigner.appeal_of(x))
    yield assigner.vector(current)
    jobs, idle, best = np.arange(assigner.tables.rows.size), 0, run.upper_bound
    while current is not None and idle < _IDLE_ATTEMPTS and run.upper_bound >= best:
        gap = min(min(run.upper_bound, current.cost) - run.bound, abs(current.cost))
        for leaving, entering in _promising(
            run, assigner, current, min(idle / 20, 1) * _NOISE * gap
        ):
            is_open, appeal = current.is_open.copy(), np.zeros(assigner.tables.costs.shape)
            is_open[leaving], is_open[entering], is_open[-1] = False, True, True
            if assigner.visits(is_open) > idle // 50:
                continue
            appeal[jobs, np.where(current.agents == leaving, entering, current.agents)] = 0.5
            found, idle = assigner.attempt(is_open, run.multipliers, appeal), idle + 1
            if (vector := assigner.vector(found)) is not None or idle % _ATTEMPTS_PER_TURN == 0:
                yield vector
                idle, best = (idle, best) if vector is None else (0, run.upper_bound)
            if found and found.cost < current.cost + _WARMTH * gap * run.random.exponential():
                current = found
                break
        else:
            idle += _ATTEMPTS_PER_TURN
            yield None


def _rounded(run: Run, assigner: Assigner, guide: FloatArray) -> BoolArray:
    """The likeliest switches, about as many as the point has and as their own rows allow."""
    movable = np.flatnonzero(assigner.has_switch)
    values = guide[assigner.tables.switches[movable]]
    order = movable[np.argsort(-values - 0.2 * run.random.random(values.size))]
    fitting = assigner.admits(np.cumsum(assigner.switch_matrix[:, order], axis=1).T)
    misses = np.abs(np.arange(1, order.size + 1) - values.sum() - run.random.exponential())
    is_open = ~assigner.has_switch
    is_open[order[: 1 + (misses + 2 * order.size * ~fitting).argmin()]] = True
    return is_open


def _promising(
    run: Run, assigner: Assigner, current: Assigned, noise: float
) -> list[tuple[int, int]]:
    """Pairs of an agent to close and one to open, where -1 stands for none.

    They are ranked by what each job would pay at its best agent if capacities had only a price.
    """
    problem, is_open, rows = run.problem, current.is_open, assigner.switch_matrix
    movable = np.append(problem.lower < problem.upper, False)[assigner.tables.switches]
    leaving, entering = (
        np.append(np.flatnonzero(each & movable), -1) for each in (is_open, ~is_open)
    )
    costs, opening = assigner.priced(run.multipliers)
    own = np.flatnonzero(is_open)
    ranked = np.argsort(costs[:, own], axis=1)[:, [0, min(1, own.size - 1)]]
    first, second = np.take_along_axis(costs[:, own], ranked, axis=1).T[:, :, None]
    offers = costs[:, entering]
    offers[:, -1] = np.inf
    with_entry = np.minimum(offers, first)
    changes = (with_entry - first).sum(axis=0) + opening[entering] - opening[leaving, None]
    changes += (leaving[:, None] == own[ranked[:, 0]]) @ (np.minimum(offers, second) - with_entry)
    activities = rows @ is_open - rows.T[leaving, None] + rows.T[None, entering]
    changes[~assigner.admits(activities)] = changes[-1, -1] = np.inf
    changes -= noise * run.random.gumbel(size=changes.shape)
    order = np.argsort(changes, axis=None)[:_CANDIDATES]
    pairs = np.unravel_index(order[np.isfinite(changes.flat[order])], changes.shape)
    return list(zip(leaving[pairs[0]].tolist(), entering[pairs[1]].tolist(), strict=True))
