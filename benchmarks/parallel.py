"""Blocks on one and two threads, and on one and two Dask workers."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

import lagrelax
from benchmarks.generated import projects

_ROUNDS = 4
_IDLE_ROUNDS = 30
_IDLE_BLOCKS = 100


def print_table(repeats: int, only: Sequence[str]) -> None:
    from distributed import Client

    problem = projects()

    def measure(label: str, **how: Any) -> float:
        lagrelax.solve(problem, "volume", max_iterations=0, **how)
        result = lagrelax.solve(problem, "volume", max_iterations=_ROUNDS, **how)
        print(f"{label:<10} {result.solve_seconds:7.2f} s   bound {result.bound!r}", flush=True)
        return result.solve_seconds

    print(f"{len(problem.blocks)} MIP blocks, {_ROUNDS + 1} rounds")
    print(f"threads: {measure('1 thread') / measure('2 threads', threads=2):.2f} times faster")
    seconds = []
    for workers in (1, 2):
        local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
        with Client(n_workers=workers, threads_per_worker=1, **local) as client:
            seconds.append(measure(f"{workers} worker" + "s" * (workers > 1), scheduler=client))
            overhead = _idle_round(client) - _idle_round(None)
    print(f"workers: {seconds[0] / seconds[1]:.2f} times faster")
    print(f"overhead of a round with {_IDLE_BLOCKS} blocks: {1e3 * overhead:.0f} ms")


def _idle_round(client: Any) -> float:
    """The time of a round whose oracles do next to nothing, set-up apart."""
    blocks = [lagrelax.Block([at], lambda prices: 1.0 * (prices < 0)) for at in range(_IDLE_BLOCKS)]
    costs = np.arange(1, _IDLE_BLOCKS + 1)
    problem = lagrelax.Problem(costs, np.ones((1, _IDLE_BLOCKS)), 50.5, blocks=blocks)
    limits = {"gap": 0, "max_iterations": _IDLE_ROUNDS}
    first, *_, last = lagrelax.solve(problem, "volume", scheduler=client, **limits).history
    return (last.seconds - first.seconds) / (last.iteration - first.iteration)
