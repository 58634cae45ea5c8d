"""The volume algorithm of Barahona and Anbil.

It steps from the best multipliers so far along b − A x̄, where x̄ is a mean of the minimisers with
geometrically falling weights. That mean is also the reported point.
"""

import math
from collections.abc import Iterator

import numpy as np

from lagrelax import Evaluation, Point, Run
from lagrelax_kernels.volume import VolumeState
from lagrelax_plugins.ascent.certificates import Certifier
from lagrelax_plugins.ascent.scaling import Scaling
from lagrelax_plugins.ascent.stepping import FiniteBox, has_diverged
from lagrelax_plugins.ascent.volume_core import CoreLoop
from lagrelax_plugins.ascent.volume_loops import (
    BoxLoop,
    Loop,
    OracleLoop,
    ShapeLoop,
)
from lagrelax_plugins.oracles.abilities import are_cheap, are_compiled
from lagrelax_plugins.steps.dual import VolumeRule

# A new point moves a residual by about its weight, so the cap must fall well below the tolerance.
_LEAST_CAP = 0.2
# At the cheapest prices themselves, so many columns may tie that no step from there gains.
_PRICE_SHARE = 0.9
_WIDE = 3
PERIOD = 160


def volume_steps(
    run: Run,
    cap: float | None = None,
    period: int = PERIOD,
    *,
    paper_stop: bool = False,
    is_read: bool = True,
) -> Iterator[Evaluation]:
    """Iterates, and yields the latest evaluation after each batch. See the method's options."""
    scaling = Scaling(run, _PRICE_SHARE)
    yield scaling.first
    if run.status or not scaling.scales.size:
        return
    box = FiniteBox(run, scaling)
    value, point = box.complete(scaling.first)
    least_cap = max(_LEAST_CAP * run.settings.feasibility, 1e-6)
    state = VolumeState(cap=cap or _first_cap(run), least_cap=least_cap, period=period)
    state.set_rows(scaling.row_lower, scaling.row_upper, point.activity * scaling.scales)
    state.recentre(scaling.start, value)
    loop = _loop_for(run, scaling)(run, scaling, box, state, point)
    is_closed = box.upper is run.problem.upper
    certifier = Certifier(run, loop.first_refutation if is_closed else Loop.first_refutation)
    if cap is None and not are_cheap(run.lagrangian):
        loop.save_calls()
    if not (is_read or paper_stop):
        loop.save_proofs()
    while not has_diverged(state.centre, scaling) and (count := run.proceed(loop.batch)):
        loop.advance(count)
        loop.offer()
        yield loop.latest
        # While the bound still gains, a lower cap buys feasibility only, at the price of a
        # staler direction.
        state.holds_cap = loop.is_feasible()
        certifier.attend(loop.centre, state.holds_cap)
        if box.widen(loop.mean):
            state.recentre(state.centre, box.complete(loop.centre)[0])
        if paper_stop and _passes_paper_test(run, loop.mean):
            run.note("The paper's test stopped the run: a 2% gap, a mean violation of 0.01.")
            break
    loop.finish()
    is_untried = Loop.first_refutation <= run.iterations < loop.first_refutation
    if (run.status is None and has_diverged(state.centre, scaling)) or (
        is_untried and run.status == "iteration_limit"
    ):
        certifier.refute(loop.centre.multipliers)
    run.details.update(cap=state.cap)


def _loop_for(run: Run, scaling: Scaling) -> type[Loop]:
    if type(run.step_rule) is not VolumeRule or not scaling.matrix.rows.size:
        return OracleLoop
    if not run.problem.blocks:
        rows, columns = scaling.matrix.shape
        return CoreLoop if columns > _WIDE * rows else BoxLoop
    return ShapeLoop if are_compiled(run.lagrangian) else OracleLoop


def _first_cap(run: Run) -> float:
    """An implicit block suggests no starting prices, so the multipliers have far to go.

    A short mean drowns the slight, steady residuals that lead there, and a tight gap then closes
    early. Elsewhere a longer mean mostly costs iterations.
    """
    if any(block.implicit for block in run.problem.blocks) and are_cheap(run.lagrangian):
        return min(0.1, max(0.02, 20 * run.settings.gap))
    return 0.1


def _passes_paper_test(run: Run, point: Point) -> bool:
    sides = np.clip(point.activity, run.problem.row_lower, run.problem.row_upper)
    close = math.isfinite(run.bound) and abs(point.objective - run.bound) < 0.02 * abs(run.bound)
    return close and bool(np.abs(sides - point.activity).mean() < 0.01)
