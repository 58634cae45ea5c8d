"""Two-stage programs: against HiGHS on all scenarios, in parallel, and with ever more scenarios."""

import logging
import os
import tracemalloc
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import lagrelax
from benchmarks import highs
from benchmarks.generated import depots
from lagrelax import Problem

_PROVED, _PARALLEL = ("sslp_5_25_100", "sslp_15_45_15"), "sslp_10_50_50"
_PATIENCE = 20
_ROUNDS = 5


def print_table(repeats: int, only: Sequence[str]) -> None:
    """The SMPS files are in structured/smps, beside the folder of LAGRELAX_DATA."""
    folder = Path(os.environ["LAGRELAX_DATA"]).resolve().parent / "structured" / "smps"
    for name in (*_PROVED, _PARALLEL):
        if (path := folder / f"{name}.cor").exists() and (not only or name in only):
            (_in_parallel if name == _PARALLEL else _against_highs)(lagrelax.read(path))
    if not only or "growth" in only:
        small, large = (np.array(_cost_of_a_round(count)) for count in (100, 1000))
        print(
            "from 100 to 1,000 scenarios: time {:.1f}-fold, memory {:.1f}-fold".format(
                *large / small
            )
        )


def _against_highs(problem: Problem) -> None:
    result = lagrelax.solve(problem)
    seconds, is_finished, *_ = highs.solve(problem, _PATIENCE * result.solve_seconds, integer=True)
    print(
        f"{problem.name}: {result.status} in {result.solve_seconds:.1f} s; "
        f"HiGHS {'solved it in' if is_finished else 'had not finished after'} {seconds:.1f} s",
        flush=True,
    )


def _in_parallel(problem: Problem) -> None:
    from distributed import Client

    # With a start, no time goes to the LP of all scenarios.
    even = {
        f"{problem.variable_names[at]}@{block.name}": -problem.costs[at] / len(problem.blocks)
        for at in problem.linking_variables
        for block in problem.blocks
    }

    def seconds(**how: Any) -> tuple[float, float]:
        rounds = lagrelax.solve(problem, "volume", max_iterations=_ROUNDS, start=even, **how)
        return rounds.solve_seconds, lagrelax.solve(problem, **how).solve_seconds

    figures = {"threads": [seconds(threads=count) for count in (1, 2)], "workers": []}
    for workers in (1, 2):
        local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
        with Client(n_workers=workers, threads_per_worker=1, **local) as client:
            lagrelax.solve(depots(2 * workers), "volume", max_iterations=0, scheduler=client)
            figures["workers"].append(seconds(scheduler=client))
    for kind, (one, two) in figures.items():
        print(
            f"{problem.name} on two {kind}: Lagrangian rounds {one[0] / two[0]:.2f} times as fast "
            f"({one[0]:.1f} s on one), auto {one[1] / two[1]:.2f} times ({one[1]:.1f} s on one)"
        )


def _cost_of_a_round(scenarios: int) -> tuple[float, int]:
    """The median time, and the peak of what a whole run allocates."""
    how: dict[str, Any] = {"start": {"x1@1": 1e-3}, "gap": 0}
    history = lagrelax.solve(depots(scenarios), "volume", max_iterations=9, **how).history
    tracemalloc.start()
    lagrelax.solve(depots(scenarios), "volume", max_iterations=1, **how)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    ends = list({each.iteration: each.seconds for each in history}.values())
    return float(np.median(np.diff(ends))), peak
