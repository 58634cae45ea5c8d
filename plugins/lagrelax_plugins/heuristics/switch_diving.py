"""Decides a model's switches first, after which little is left to choose."""

from collections.abc import Generator, Iterator

import numpy as np

from lagrelax import Domain, FloatArray, Heuristic, Problem, Run
from lagrelax_plugins.ascent.quick import suits_quick_ascent
from lagrelax_plugins.branching.variables import switches_of
from lagrelax_plugins.search.assigning import assigner_of
from lagrelax_plugins.search.bounders import Bounded
from lagrelax_plugins.search.problem_kinds import is_split_model
from lagrelax_plugins.search.submodel import completed
from lagrelax_plugins.search.variable_dive import Step, dive
from lagrelax_plugins.search.view import view_of

# A switch this near to 0 or 1 is decided. Later dives blur the others by the second figure.
_DECIDED, _NOISE = 0.1, 0.25
# Each step turns on one switch, and one more for this many that are undecided.
_PACE = 8
# The multipliers only steer here, so a step has a third of a node's batches.
_BATCHES = 2


class SwitchDiving(Heuristic):
    """Turns on the likeliest switches a few at a time, with first-order steps in between."""

    name = "switch-diving"
    tentative = True

    def fits(self, problem: Problem) -> bool:
        return is_split_model(problem) and switches_of(problem).size > 1

    def search(self, run: Run) -> Iterator[FloatArray | None]:
        if run.point is None or not suits_quick_ascent(run):
            return
        view, switches, assigner = view_of(run), switches_of(run.problem), assigner_of(run)
        noise = 0.0

        def solve(wanted: Domain, start: FloatArray) -> Generator[None, None, Bounded | None]:
            yield
            if (domain := view.propagated(wanted)) is None:
                return None
            value, multipliers, x = view.quick.ascend(domain, start, run.cutoff, _BATCHES)
            return (
                Bounded(-np.inf, value, domain, multipliers, x)
                if -np.inf < value < run.cutoff
                else None
            )

        def choose(node: Bounded) -> Step | None:
            undecided = switches[np.abs(node.x[switches] - 0.5) < 0.5 - _DECIDED]
            appeal = node.x[undecided] + noise * run.random.normal(size=undecided.size)
            chosen = undecided[np.argsort(-appeal)[: 1 + undecided.size // _PACE]]
            return (chosen, np.ones(chosen.size)) if chosen.size else None

        def complete(end: Bounded) -> FloatArray | None:
            if assigner is None:
                # A switch that is used at all may be needed.
                return completed(
                    run,
                    np.where(np.isin(np.arange(end.x.size), switches), end.x > _DECIDED / 2, end.x),
                )
            return assigner.vector(
                assigner.attempt(
                    assigner.open_in(end.x), end.multipliers, assigner.appeal_of(end.x), promise=3
                )
            )

        while True:
            top = Bounded(
                run.bound, run.bound, Domain.of(run.problem), run.multipliers, run.point.x
            )
            yield from dive(top, solve, choose, complete, 0)
            noise = _NOISE
