"""Scenario programs: against HiGHS on all scenarios, in parallel, and with ever more scenarios.

`--only` takes programs' names and "growth". Each run has a process of its own.
"""

import logging
import multiprocessing
import os
import resource
import statistics
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import lagrelax
from benchmarks import highs
from benchmarks import scenario_files as files

_PUBLIC = "sgpf5y-4", "pltexpa-3-16", "pltexpa-5-6", "pltexpa-6-6", "fxm-4-16", "stormg2-1000"
_HELD_OUT = {
    "grid": partial(files.grid, scenarios=1500),
    "trucks": partial(files.trucks, branches=[12, 12, 12]),
}
_TUNED = {
    "farm": partial(files.farm, scenarios=2000),
    "rivers": partial(files.rivers, branches=[10] * 4),
    "factory": partial(files.factory, branches=[10] * 3),
    "savings": partial(files.savings, branches=[10] * 4),
}
_PARALLEL = {
    "network": partial(files.network, scenarios=1200),
    "servers": partial(files.servers, scenarios=500, clients=50, seed=2),
}
_METHODS = "simplex", "ipx", "hipo", "hipdlp"
# HiGHS gets this multiple of our time.
_PATIENCE = 5
# The growth is measured on runs to this gap, and on their last rounds.
_ROUGH, _LAST_ROUNDS = 0.01, 7


class _Figures(NamedTuple):
    seconds: float
    main_seconds: float
    """Of the main process' own work. It also runs the scheduler."""
    megabytes: int
    round_seconds: float
    round_bytes: float
    """To and from one worker."""
    verdict: str


def print_table(repeats: int, only: Sequence[str]) -> None:
    """The public files are in `stochastic`, beside the folder of LAGRELAX_DATA."""
    public = Path(os.environ["LAGRELAX_DATA"]).resolve().parent / "stochastic"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for each in only or [*_HELD_OUT, *_PUBLIC, *_TUNED, *_PARALLEL, "growth"]:
            if each in _PARALLEL:
                _in_parallel(_PARALLEL[each](folder / each))
            elif each == "growth":
                _growth(files.network, folder)
                _growth(files.plants, folder)
            elif each not in _PUBLIC:
                _against_highs((_HELD_OUT | _TUNED)[each](folder / each))
            elif (path := public / f"{each}.sto").exists():
                _against_highs(path)


def _against_highs(path: Path) -> None:
    ours = _apart(_measured, path, is_checked=True)
    limit = best = max(_PATIENCE * ours.seconds, 1.0)
    winner = "none finished"
    for method in _METHODS:
        if (seconds := _apart(_highs_seconds, path, method, best)) < best:
            best, winner = seconds, method
    print(
        f"{path.stem}: {ours.verdict} in {ours.seconds:.2f} s; HiGHS {best:.2f} s ({winner}), "
        f"ratio {'over ' * (best == limit)}{best / ours.seconds:.1f}",
        flush=True,
    )


def _in_parallel(path: Path) -> None:
    one, two = (_apart(_measured, path, threads=count) for count in (1, 2))
    spread = _apart(_measured, path, workers=2)
    serial = spread.main_seconds / one.seconds
    print(
        f"{path.stem}: {one.seconds:.1f} s on one core; {one.seconds / two.seconds:.2f} times as "
        f"fast on two threads, {one.seconds / spread.seconds:.2f} on two workers; serial share "
        f"{serial:.1%}, {spread.round_bytes / 1e3:.0f} kB for each worker and round; predicted",
        *(f"{1 / (serial + (1 - serial) / count):.1f} on {count}" for count in (16, 128)),
        flush=True,
    )


def _growth(write: Callable[[Path, int], Path], folder: Path) -> None:
    small = _apart(_measured, write(folder / "small", 1000), gap=_ROUGH)
    large = _apart(_measured, path := write(folder / "large", 10_000), gap=_ROUGH)
    spread = _apart(_measured, path, workers=2, gap=_ROUGH)
    print(
        f"{write.__name__}, from 1,000 to 10,000 scenarios: a round "
        f"{large.round_seconds / small.round_seconds:.1f}-fold, memory "
        f"{large.megabytes / small.megabytes:.1f}-fold, to {large.megabytes} MB; with workers "
        f"{spread.megabytes} MB, or {spread.megabytes / large.megabytes:.2f} of that",
        flush=True,
    )


def _apart(function: Callable[..., Any], *arguments: object, **named: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments, **named).result()


def _read(path: Path) -> lagrelax.Problem:
    with warnings.catch_warnings(action="ignore"):
        return lagrelax.read(path)


def _highs_seconds(path: Path, method: str, limit: float) -> float:
    seconds, is_finished, *_ = highs.solve(
        _read(path), limit, integer=False, solver=method, run_crossover="off", kkt_tolerance=1e-4
    )
    return seconds if is_finished else limit


def _measured(path: Path, *, workers: int = 0, is_checked: bool = False, **how: Any) -> _Figures:
    sizes, problem = list[int](), _read(path)
    with ExitStack() as stack:
        if workers:
            how["scheduler"] = _client(stack, workers, sizes)
        began, worked = time.perf_counter(), time.process_time()
        result = lagrelax.solve(problem, time_limit=600, **{"gap": 1e-4} | how)
        seconds, worked = time.perf_counter() - began, time.process_time() - worked
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    ends = {each.iteration: each.seconds for each in result.history}.items()
    rounds = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(ends)]
    verdict = f"{result.status} at {result.objective:.9g}"
    if is_checked:
        verdict += ", checked" if lagrelax.check(problem, result).ok else ", CHECK FAILED"
    medians = (statistics.median(each or [0]) for each in (rounds[-_LAST_ROUNDS:], sizes))
    return _Figures(seconds, worked, megabytes, *medians, verdict)


def _client(stack: ExitStack, workers: int, sizes: list[int]) -> Any:
    """`sizes` gets the bytes of each question to a worker, with its answer."""
    from distributed import Client

    from lagrelax.lagrangian.cluster.hosts import ClusterHosts

    def counted(hosts: ClusterHosts, share: Any) -> Any:
        sizes.append(len(share.question) + len(share.answer.result()))
        return take(hosts, share)

    take = ClusterHosts._take
    stack.enter_context(patch.object(ClusterHosts, "_take", counted))
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    client = Client(n_workers=workers, threads_per_worker=1, memory_limit=0, **local)
    # The workers of a standing cluster have loaded the code already.
    client.run(__import__, "lagrelax_plugins.scenarios.bundles")
    return stack.enter_context(client)
