"""Narrows a domain by what its rows force, and by what would raise the bound past the cutoff."""

import math
from collections.abc import Callable

import numpy as np

from lagrelax import Block, Domain, Evaluation, FloatArray, Lagrangian, Problem, Run, flatten
from lagrelax_plugins.oracles.shapes.system import System

# A rise is a difference of sums, so it counts for this share of the objective less.
_DOUBT = 1e-9


def marginals_of(
    lagrangian: Lagrangian,
    evaluation: Evaluation,
    domain: Domain,
    cutoff: float = math.inf,
    stopped: Callable[[], bool] = bool,
) -> FloatArray:
    """What L gains if a block's variable must leave its lower bound; then the same for upper."""
    rises, limited = np.zeros((2, domain.lower.size)), {total.block for total in domain.totals}
    offered = {"room": room_below(cutoff, evaluation), "abandoned": stopped}
    copies = {int(each.blocks[0]): each.variables for each in lagrangian.copies}
    spare = {block for each in lagrangian.copies for block in each.blocks[1:].tolist()}
    for at, each in enumerate(lagrangian.subproblems):
        if each.marginals is not None and at not in spare and at not in limited:
            own = each.block.variables
            found = each.rises(
                evaluation.reduced_costs[own], domain.lower[own], domain.upper[own], **offered
            )
            rises[:, copies.get(at, own[None])] = found[:, None]
    return rises


def room_below(cutoff: float, evaluation: Evaluation) -> float:
    """A rise of this much takes the evaluation's bound to the cutoff."""
    return max(cutoff - evaluation.bound, 0.0) + _DOUBT * (abs(cutoff) + abs(evaluation.bound))


def narrowed(
    problem: Problem,
    domain: Domain,
    evaluation: Evaluation,
    cutoff: float,
    rises: FloatArray | None = None,
) -> Domain:
    """Less what cannot cost under `cutoff`. `evaluation` is of this domain. Bounds may cross.

    Moving a box variable away from its best bound raises L by its reduced cost for each unit.
    """
    if not math.isfinite(room := room_below(cutoff, evaluation)):
        return domain
    lower = domain.lower
    upper = domain.upper
    if rises is not None:
        stays = (rises >= room) & problem.integer & np.isfinite([lower, upper])
        lower, upper = np.where(stays[1], upper, lower), np.where(stays[0], lower, upper)
    box = problem.box_variables[problem.integer[problem.box_variables]]
    if not box.size:
        return Domain(lower, upper, domain.totals)
    slopes = evaluation.reduced_costs[box]
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        reach = room / np.abs(slopes) * (1 + _DOUBT) + _DOUBT
        least, most = np.ceil(domain.upper[box] - reach), np.floor(domain.lower[box] + reach)
    least = np.where((slopes < 0) & np.isfinite(least), least, -np.inf)
    most = np.where((slopes > 0) & np.isfinite(most), most, np.inf)
    return Domain(lower, upper, domain.totals).within(box, least, most)


class _RootMarginals:
    """Those at a run's best multipliers, which are measured once for each."""

    def __init__(self, run: Run) -> None:
        self.best: Evaluation | None = None
        self.rises = np.zeros((2, run.problem.costs.size))


def root_rises(run: Run) -> FloatArray:
    if run.best is not None and (known := run.shared(_RootMarginals)).best is not run.best:
        known.best = run.best
        known.rises = marginals_of(
            run.lagrangian, run.best, Domain.of(run.problem), stopped=run.stopped
        )
    return run.shared(_RootMarginals).rises


def fix_at_root(run: Run, cutoff: float | None = None) -> Domain:
    """What the run's best multipliers leave below the cutoff, by default its own."""
    problem, cutoff = run.problem, run.cutoff if cutoff is None else cutoff
    if run.best is None or cutoff == math.inf:
        return Domain.of(problem)
    return narrowed(problem, Domain.of(problem), run.best, cutoff, root_rises(run))


def whole_of(run: Run) -> Problem:
    return run.shared(_flattened)


def whole_system(run: Run) -> System:
    return run.shared(_whole_system)


def _flattened(run: Run) -> Problem:
    return flatten(run.problem)


def _whole_system(run: Run) -> System:
    return system_of(whole_of(run))


def system_of(problem: Problem) -> System:
    """The problem's own rows, without those of its blocks."""
    rows = Block(
        np.arange(problem.costs.size),
        matrix=problem.matrix,
        row_lower=problem.row_lower,
        row_upper=problem.row_upper,
    )
    return System.of(problem, rows)


def propagated(system: System, domain: Domain) -> Domain | None:
    """With what the rows then force. None if they cannot hold."""
    if (found := system._replace(lower=domain.lower, upper=domain.upper).simplified()) is None:
        return None
    # A continuous variable's new bound is rounded, unless it is zero.
    is_exact = system.integer | ((found.lower == 0) & (found.upper == 0))
    lower = np.where(is_exact, found.lower, domain.lower)
    upper = np.where(is_exact, found.upper, domain.upper)
    return Domain(lower, upper, domain.totals)
