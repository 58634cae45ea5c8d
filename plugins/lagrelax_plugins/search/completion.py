"""Makes a solution of a start that is partial, or that no longer fits the model."""

from collections.abc import Iterator

import numpy as np

from lagrelax import BoolArray, FloatArray, Problem, Run
from lagrelax_plugins.search.fixing import whole_of, whole_system
from lagrelax_plugins.search.schedule import Stage
from lagrelax_plugins.search.submodel import Submodel, completed
from lagrelax_plugins.search.without_lp import PlainModel

# For a search on what the start leaves open, and turns of local search from it.
_SECONDS, _REPAIR_TURNS = 1.0, 20
# The integer variables are freed this many rows out from those that the start breaks.
_HOPS = 3


class Completion(Stage):
    """Keeps as much of a start as it can, and solves for the rest."""

    name = "completion"
    worth = 300.0

    def fits(self, problem: Problem) -> bool:
        return problem.is_explicit

    def search(self, run: Run) -> Iterator[None]:
        self.is_owed = run.incumbent is None
        return _complete(run)


def _complete(run: Run) -> Iterator[None]:
    if run.rough_start is None or not run.problem.integer.any() or run.stopped():
        return
    for x in _attempts(run, run.rough_start):
        if x is not None and run.submit(x):
            run.notes[:] = [each.replace(", and was left out", "") for each in run.notes]
            run.note("The start was completed or repaired to a solution.")
        if run.stopped():
            return
        yield None


def _attempts(run: Run, given: FloatArray) -> Iterator[FloatArray | None]:
    """Ever freer ones, until one has a solution. A file leaves out zeros, so those come first."""
    model, is_given = run.shared(PlainModel), ~np.isnan(given)
    x, is_found = model.within_bounds(np.nan_to_num(given)), False
    if (filled := completed(run, x)) is not None and (is_found := _holds(run, filled)):
        yield filled
    if (is_open := model.integer & ~is_given).any():
        for found in _searched(run, x, is_open):
            is_found |= found is not None
            yield found
    if is_found:
        return
    # Local search is quick, but mends at any cost, so a search of the neighbourhood follows.
    yield from model.repaired(x, _REPAIR_TURNS)
    whole = whole_of(run)
    is_near = _broken(whole, x)
    for _ in range(_HOPS):
        is_free = whole.matrix.column_terms(is_near.astype(float)) > 0
        for found in _searched(run, x, is_free):
            is_found |= found is not None
            yield found
        if is_found or is_free.all():
            return
        is_near = whole.matrix.row_terms(is_free * (x != 0) + 0.0) > 0


def _searched(run: Run, x: FloatArray, is_free: BoolArray) -> Iterator[FloatArray | None]:
    whole = whole_of(run)
    is_held = whole.integer & ~is_free
    bounds = np.where(is_held, x, whole.lower), np.where(is_held, x, whole.upper)
    rest = Submodel.of(whole_system(run), whole.costs, run.problem.units.variables, bounds)
    if rest is not None:
        rest.is_small = False
        yield from rest.search(run, run.cutoff - whole.constant, _SECONDS)


def _holds(run: Run, x: FloatArray) -> bool:
    return not _broken(whole_of(run), x).any()


def _broken(whole: Problem, x: FloatArray) -> BoolArray:
    activity = whole.matrix.dot(x)
    excess = np.maximum(whole.row_lower - activity, activity - whole.row_upper)
    return np.asarray(excess > 1e-6 * (whole.matrix.row_terms(x) + 1e-300))
