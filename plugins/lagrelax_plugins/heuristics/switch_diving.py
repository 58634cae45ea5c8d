"""Decides a model's switches first, after which little is left to choose."""

from collections.abc import Generator, Iterator

import numpy as np

from lagrelax import FloatArray, Heuristic, IndexArray, Problem, Run
from lagrelax_plugins.oracles.shapes.system import System
from lagrelax_plugins.reduction import whole_bounds
from lagrelax_plugins.search.assigning import assigner_of
from lagrelax_plugins.search.fixing import propagated, switches_of, system_of
from lagrelax_plugins.search.quick_nodes import Ascent, quick_nodes_of, suits_quick_nodes
from lagrelax_plugins.search.submodel import completed
from lagrelax_plugins.shapes import is_split_model

_DECIDED = 0.1
_NOISE = 0.25
# Each step turns on one switch, and one more for this many that are undecided.
_PACE = 8
_BATCHES = 2


class SwitchDiving(Heuristic):
    """Turns on the likeliest switches a few at a time, with first-order steps in between."""

    name = "switch-diving"
    tentative = True

    def fits(self, problem: Problem) -> bool:
        return is_split_model(problem) and switches_of(problem).size > 1

    def search(self, run: Run) -> Iterator[FloatArray | None]:
        if run.point is None or not suits_quick_nodes(run):
            return
        switches, system, noise = switches_of(run.problem), system_of(run.problem), 0.0
        while True:
            top = Ascent(run.bound, run.multipliers, run.point.x.copy())
            if (end := (yield from _dive(run, top, switches, system, noise))) is None:
                yield None
            elif (assigner := assigner_of(run)) is not None:
                is_open, appeal = assigner.open_in(end.x), assigner.appeal_of(end.x)
                yield assigner.vector(assigner.attempt(is_open, end.multipliers, appeal, promise=3))
            else:
                # A switch that is used at all may be needed.
                end.x[switches] = end.x[switches] > _DECIDED / 2
                yield completed(run, end.x)
            noise = _NOISE


def _dive(
    run: Run, ascent: Ascent, switches: IndexArray, system: System, noise: float
) -> Generator[None, None, Ascent | None]:
    lower, upper = whole_bounds(run.problem)
    while (undecided := switches[np.abs(ascent.x[switches] - 0.5) < 0.5 - _DECIDED]).size:
        appeal = ascent.x[undecided] + noise * run.random.normal(size=undecided.size)
        lower[undecided[np.argsort(-appeal)[: 1 + undecided.size // _PACE]]] = 1.0
        if (bounds := propagated(system, (lower, upper))) is None:
            return None
        lower, upper = bounds
        ascent = quick_nodes_of(run).ascend(bounds, ascent.multipliers, run.cutoff, _BATCHES)
        if not -np.inf < ascent.value < run.cutoff:
            return None
        yield None
    return ascent
