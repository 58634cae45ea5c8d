"""The kernels beside NumPy and SciPy."""

import statistics
import timeit
from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.generated import covering
from lagrelax_kernels.exp_sum import log_exp_sum
from lagrelax_plugins.solvers.products import KernelPricer

_ALPHA = 8.0


def print_table(repeats: int, only: Sequence[str]) -> None:
    for count in (1000, 100_000, 1_000_000):
        _exp_sum(count, repeats)
    problem = covering(5000, 1_000_000)
    costs, y = problem.costs, np.random.default_rng(0).random(5000)
    transposed = problem.matrix.to_scipy().T
    one, two = (KernelPricer(problem.matrix, threads) for threads in (1, 2))
    scipy, serial, parallel = _medians(
        [
            lambda: transposed @ y,
            lambda: one.reduced_costs(costs, y),
            lambda: two.reduced_costs(costs, y),
        ],
        10 * repeats,
    )
    print(
        f"pricing ten million nonzeros: {1e3 * serial:.2f} ms, {scipy / serial:.2f} times faster "
        f"than SciPy's product, and {serial / parallel:.2f} times faster again on two threads"
    )


def _exp_sum(count: int, repeats: int) -> None:
    residuals, weights = np.random.default_rng(0).normal(size=count), np.empty(count)

    def in_numpy() -> object:
        largest = residuals.max()
        terms = np.exp(_ALPHA * (residuals - largest))
        total = terms.sum()
        return _ALPHA * largest + np.log(total), terms / total

    theirs, ours = _medians(
        [in_numpy, lambda: log_exp_sum(residuals, _ALPHA, weights)], 40 * repeats
    )
    exact = np.exp(_ALPHA * residuals.astype(np.longdouble))
    error = float(np.abs(weights / (exact / exact.sum()) - 1).max())
    print(
        f"exp-sum of {count:>9,}: {theirs / ours:.2f} times faster than NumPy, relative error "
        f"{error:.1e}"
    )


def _medians(tasks: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """The tasks take turns, so that a change in the machine's load hits all alike."""
    times = [[timeit.timeit(task, number=1) for task in tasks] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]
