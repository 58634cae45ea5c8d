"""Solving again: a sweep over an LP against HiGHS' kept basis, and warm runs against cold ones."""

import time
from collections.abc import Sequence

import highspy
import numpy as np
from scipy import sparse

import lagrelax
from benchmarks.generated import power_system

_STEPS, _CHANGE = 5, 0.01
_COLD_SECONDS, _DEMAND_CHANGE = 10.0, 0.05
# Sites, customers, and whether one site must serve all of a customer's demand.
_LOCATIONS = (100, 400, False), (150, 300, False), (50, 200, True), (40, 150, True)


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


def location(sites: int, customers: int, is_single: bool, change: float = 0.0) -> lagrelax.Problem:
    """Capacitated, in the manner of Cornuéjols. Each demand moves by up to the share `change`."""
    random, pairs = np.random.default_rng(sites), sites * customers
    distances = np.linalg.norm(random.random((sites, 1, 2)) - random.random((customers, 2)), axis=2)
    demand, room = random.integers(5, 36, customers), random.integers(10, 160, sites)
    room = np.rint(room * 3 * demand.sum() / room.sum())
    fixed = np.rint(random.uniform(0, 90, sites) + random.uniform(100, 110, sites) * room**0.5)
    demand = np.rint(20 * demand * (1 + change * random.uniform(-1, 1, customers)))
    rows = [
        [sparse.kron(np.ones((1, sites)), sparse.eye(customers)), None],
        [sparse.kron(sparse.eye(sites), demand[None]), -sparse.diags(20 * room)],
        [sparse.eye(pairs), -sparse.kron(sparse.eye(sites), np.ones((customers, 1)))],
    ]
    return lagrelax.Problem(
        np.r_[(distances * demand / 2).ravel(), fixed],
        sparse.bmat(rows),
        np.r_[np.ones(customers), np.full(sites + pairs, -np.inf)],
        np.r_[np.ones(customers), np.zeros(sites + pairs)],
        upper=1,
        integer=np.r_[np.full(pairs, is_single), np.ones(sites)],
        whole_model=True,
    )


def print_table(repeats: int, only: Sequence[str]) -> None:
    print(f"{'LP':12}{'rows':>8}{'lagrelax s':>12}{'HiGHS s':>10}{'ratio':>8}")
    for name, problem in (("production", production(140, 60)), ("energy", power_system(3, 400))):
        ours, theirs = _sweep(problem)
        print(f"{name:12}{problem.row_lower.size:8,}{ours:12.2f}{theirs:10.2f}{theirs / ours:8.2f}")
    print(f"\n{'location':24}{'cold gap':>10}{'cold s':>8}{'warm s':>8}{'warm gap':>10}")
    for sites, customers, is_single in _LOCATIONS:
        first = lagrelax.solve(location(sites, customers, is_single), time_limit=_COLD_SECONDS)
        changed = location(sites, customers, is_single, _DEMAND_CHANGE)
        cold = lagrelax.solve(changed, time_limit=_COLD_SECONDS)
        warm = lagrelax.solve(changed, start=first, gap=cold.gap, time_limit=_COLD_SECONDS)
        name = f"{sites} x {customers}" + ", one source" * is_single
        seconds = f"{cold.solve_seconds:8.1f}{warm.solve_seconds:8.1f}"
        print(f"{name:24}{cold.gap:10.3%}{seconds}{warm.gap:10.3%}")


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
