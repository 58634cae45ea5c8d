"""A sweep of five steps over an LP, against HiGHS with the model and the basis that it has kept."""

import time
from collections.abc import Sequence

import highspy
import numpy as np
from scipy import sparse

import lagrelax
from benchmarks.generated import power_system

_STEPS, _CHANGE = 5, 0.01


def production(products: int, periods: int) -> lagrelax.Problem:
    """Make, store, and buy overtime on three machines."""
    random, size = np.random.default_rng(0), products * periods
    stock = sparse.kron(sparse.eye(products), sparse.eye(periods, k=-1) - sparse.eye(periods))
    demand, hours = random.integers(0, 100, size), random.uniform(0.1, 3, (3, products))
    machines = [sparse.kron(hours, sparse.eye(periods)), None, -sparse.eye(3 * periods)]
    return lagrelax.Problem(
        np.r_[random.uniform(5, 9, size), random.uniform(0.1, 0.5, size), [40] * 3 * periods],
        sparse.bmat([[sparse.eye(size), stock, None], machines]),
        np.r_[demand, [-np.inf] * 3 * periods],
        np.r_[demand, np.repeat(50 * hours.sum(axis=1), periods)],
    )


def print_table(repeats: int, only: Sequence[str]) -> None:
    print(f"{'LP':12}{'rows':>8}{'lagrelax s':>12}{'HiGHS s':>10}{'ratio':>8}")
    for name, problem in (("production", production(140, 60)), ("energy", power_system(3, 400))):
        ours, theirs = _sweep(problem)
        print(f"{name:12}{problem.row_lower.size:8,}{ours:12.2f}{theirs:10.2f}{theirs / ours:8.2f}")


def _sweep(problem: lagrelax.Problem) -> tuple[float, float]:
    highs, matrix, (rows, columns) = (
        highspy.Highs(),
        problem.matrix.to_scipy(),
        problem.matrix.shape,
    )
    highs.silent()
    highs.passModel(
        *(columns, rows, matrix.nnz, 1, 1, 0.0, problem.costs, problem.lower, problem.upper),
        *(problem.row_lower, problem.row_upper, matrix.indptr[:-1], matrix.indices, matrix.data),
        np.zeros(columns, np.int32),
    )
    highs.run()
    result, random, ours, theirs = lagrelax.solve(problem), np.random.default_rng(0), 0.0, 0.0
    for step in range(1, _STEPS + 1):
        factors = 1 + step * _CHANGE * random.random(rows)
        lower, upper = factors * problem.row_lower, factors * problem.row_upper
        began = time.perf_counter()
        result = lagrelax.solve(problem.replace(row_lower=lower, row_upper=upper), start=result)
        middle = time.perf_counter()
        highs.changeRowsBounds(rows, np.arange(rows), lower, upper)
        highs.run()
        ours, theirs = ours + middle - began, theirs + time.perf_counter() - middle
        if not np.isclose(result.objective, highs.getObjectiveValue(), rtol=1e-7):
            raise AssertionError(f"step {step} gave {result.objective}, which HiGHS does not")
    return ours, theirs
