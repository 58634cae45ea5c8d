"""A user's oracle in lagrelax, and in a loop of Polyak steps that is tuned for each instance."""

import itertools
import statistics
import time
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

import lagrelax
from lagrelax import FloatArray

_SIZES = ((5, 200), (20, 400), (40, 2000))
_METHODS = ("subgradient", "volume", "bundle")
_MOST_ROUNDS = 2000


class _Assignment:
    """Each machine fills its hours with shares of jobs. That each job is done once is relaxed."""

    def __init__(self, machines: int, jobs: int) -> None:
        random = np.random.default_rng(0)
        self.hours = random.integers(1, 6, (machines, jobs))
        self.costs = (40.0 - 6 * self.hours + random.integers(0, 12, self.hours.shape)).ravel()
        self.capacity = 2 * jobs // machines
        self.rows = sparse.hstack([sparse.eye(jobs)] * machines, "csr")

    def __call__(self, reduced_costs: FloatArray) -> FloatArray:
        table, x = reduced_costs.reshape(self.hours.shape), np.zeros(self.hours.shape)
        for own, hours, packed in zip(table, self.hours, x, strict=True):
            order = np.argsort(own / hours)
            room = self.capacity - np.cumsum(hours[order]) + hours[order]
            packed[order] = np.clip(room / hours[order], 0, 1) * (own[order] < 0)
        return x.ravel()

    def problem(self) -> lagrelax.Problem:
        return lagrelax.Problem(self.costs, self.rows, 1, 1, lower=0, upper=1, oracle=self)

    def loop(self, goal: float, patience: int, memory: float) -> int:
        """The calls that it needs. It knows a cost 2% above the goal."""
        y = direction = np.zeros(self.rows.shape[0])
        best, misses, factor = -np.inf, 0, 1.0
        for calls in range(1, _MOST_ROUNDS):
            x = self(prices := self.costs - self.rows.T @ y)
            if (value := prices @ x + y.sum()) >= goal:
                return calls
            best, misses = max(best, value), (misses + 1) * (value <= best)
            factor /= 2 if misses and misses % patience == 0 else 1
            direction = 1 - self.rows @ x + memory * direction
            y = y + factor * (1.02 * goal - value) / (direction @ direction) * direction
        return _MOST_ROUNDS


def print_table(repeats: int, only: Sequence[str]) -> None:
    print("to within 1e-3 of the bound: calls, seconds, and times as fast as the tuned loop")
    for size in _SIZES:
        _print_row(_Assignment(*size), repeats)


def _print_row(program: _Assignment, repeats: int) -> None:
    problem = program.problem()
    bound = lagrelax.solve(problem, "volume", gap=1e-4, max_iterations=_MOST_ROUNDS).bound
    assert bound is not None
    goal = (1 - 1e-3) * bound
    settings = itertools.product((3, 10), (0.0, 0.4, 0.7))
    tuned = min(settings, key=lambda each: program.loop(goal, *each))
    calls, own = _timed(lambda: program.loop(goal, *tuned), repeats)
    print(f"{program.costs.size} variables\n  {'loop':<12}{calls:6} {own:7.3f}")

    def calls_of(method: str) -> int:
        result = lagrelax.solve(
            problem, method, gap=1e-4, time_limit=10, callback=lambda at: (at.bound or 0) >= goal
        )
        return result.oracle_calls if (result.bound or 0) >= goal else -1

    for method in _METHODS:
        calls, seconds = _timed(lambda method=method: calls_of(method), repeats)
        figures = f"{calls:6} {seconds:7.3f} {own / seconds:6.2f}" if calls > 0 else "  missed"
        print(f"  {method:<12}{figures}", flush=True)


def _timed(work: Callable[[], int], repeats: int) -> tuple[int, float]:
    seconds = []
    for _ in range(repeats):
        began, calls = time.perf_counter(), work()
        seconds.append(time.perf_counter() - began)
    return calls, statistics.median(seconds)
