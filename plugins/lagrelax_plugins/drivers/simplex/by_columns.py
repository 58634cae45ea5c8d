"""The crossover of a wide LP: it is solved on the columns that a rough answer suggests."""

import numpy as np

from lagrelax import FloatArray, IndexArray, Run
from lagrelax_plugins.drivers.simplex.corrections import Corrections
from lagrelax_plugins.master.whole_program import report
from lagrelax_plugins.solvers.linear import Engine

_SPARE_PER_ROW = 0.25
# Counting from a bound this many times as far as the value would cost digits.
_FAR = 1e3


def lowest(scores: FloatArray, count: int) -> IndexArray:
    """The positions of up to `count` lowest scores, leaving out those at infinity."""
    candidates = np.flatnonzero(scores < np.inf)
    if candidates.size <= count:
        return candidates
    return np.sort(candidates[np.argpartition(scores[candidates], count)[:count]])


def cross_by_columns(run: Run, engine: Engine, x: FloatArray, y: FloatArray) -> None:
    problem, pricer, best = run.problem, run.lagrangian.pricer, run.best
    is_priced = best is not None and best.multipliers is y
    guide = best.reduced_costs if best and is_priced else pricer.reduced_costs(problem.costs, y)
    moved = np.flatnonzero(x != problem.lower)
    own, lower, upper = x[moved], problem.lower[moved], problem.upper[moved]
    ends = np.where(own - lower <= upper - own, lower, upper)
    resting = x.copy()
    resting[moved] = ends = np.where(np.abs(ends - own) <= _FAR * (1 + np.abs(own)), ends, own)
    at_upper, used = (
        moved[ends == upper],
        moved[(own != ends) | ((ends != lower) & (ends != upper))],
    )
    # Negative where leaving the resting bound would pay.
    losses = guide.copy()
    losses[at_upper] *= -1
    losses[used] = -np.inf
    batch = int(_SPARE_PER_ROW * y.size) + 20
    chosen = lowest(losses, used.size + batch)
    model = Corrections(run, engine, chosen, resting, guide, y)
    model.start_near(x)
    while run.proceed():
        vertex = model.solve()
        run.details.update(pivots=model.pivots, columns=chosen.size)
        losses[chosen], scores = np.inf, losses
        if vertex is None:
            batch *= 4
        else:
            x = resting.copy()
            x[chosen] += vertex.x[model.priced.size :]
            x[chosen] = np.clip(x[chosen], problem.lower[chosen], problem.upper[chosen])
            report(run, x, y + vertex.duals)
            if run.gap <= run.settings.gap >= run.violation:
                return
            slopes = pricer.reduced_costs(problem.costs, y + vertex.duals)
            slopes[at_upper] *= -1
            # Columns that also price well at the first-order multipliers are the likely ones.
            scores = np.where(slopes < 0, slopes + losses, np.inf)
        if not (entering := lowest(scores, batch)).size:
            return
        model.add(entering)
        chosen = np.append(chosen, entering)
