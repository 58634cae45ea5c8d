"""Blocks on a Dask cluster. A block's data travels once; a round sends multipliers."""

import logging
import os
import pickle
import time
from asyncio import CancelledError
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any
from uuid import uuid4

import numpy as np

from lagrelax.arrays import FloatArray
from lagrelax.calling import POLL_SECONDS, Round
from lagrelax.components import Pricer
from lagrelax.errors import Abandoned, InputError, LagrelaxError, PluginError
from lagrelax.lagrangian import Lagrangian, NumpyPricer
from lagrelax.matrix import Matrix
from lagrelax.registry import describe, installed
from lagrelax.subproblem import Request, Solution, Subproblem

_CONNECT_SECONDS = 3
_SECONDS_WITHOUT_WORKERS = 20.0


@contextmanager
def connected(scheduler: object, workers: int) -> Iterator[Any]:
    """A client for an address, for "local", or the given one, which is left open."""
    try:
        import dask
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: install lagrelax with its 'dask' extra") from None
    client_class: Any = distributed.Client
    if isinstance(scheduler, client_class):
        yield scheduler
        return
    if not isinstance(scheduler, str):
        raise InputError(
            f"the scheduler must be an address or a distributed.Client, not {scheduler!r}"
        )
    try:
        if scheduler == "local":
            # Moving a block to an idle worker would send its data again.
            with dask.config.set({"distributed.scheduler.work-stealing": False}):
                client = client_class(
                    n_workers=workers if workers > 1 else os.cpu_count(),
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL,
                    set_as_default=False,
                )
        else:
            client = client_class(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach the scheduler {scheduler!r}: {describe(error)}") from None
    try:
        yield client
    finally:
        client.close()


@dataclass
class _RemoteBlock:
    subproblem: Subproblem
    matrix: Matrix
    costs: FloatArray
    pricer: Pricer | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"pricer": None}


def _hold(block: _RemoteBlock) -> _RemoteBlock:
    """As a task's argument the data stays with the scheduler, which can replace a lost worker."""
    return block


def _solve(block: _RemoteBlock, request: Request, cost_weight: float) -> Solution:
    """`request` holds the multipliers. The same kernel prices them as at home, to the digit."""
    if block.subproblem.block.implicit:
        return block.subproblem.solve(request)
    block.pricer = block.pricer or installed().pricer(block.matrix, 1) or NumpyPricer(block.matrix)
    prices = block.pricer.reduced_costs(cost_weight * block.costs, np.array(request.prices))
    return block.subproblem.solve(request._replace(prices=prices))


class ClusterBlocks:
    """The box variables are not sent: they are quicker at home."""

    def __init__(self, client: Any, lagrangian: Lagrangian) -> None:
        self._client, self._held = client, {}
        problem = lagrangian.problem
        workers = sorted(client.nthreads()) or [None]
        for at, block in enumerate(problem.blocks):
            own = block.variables
            data = _RemoteBlock(
                lagrangian.subproblems[at], problem.matrix.take_columns(own), problem.costs[own]
            )
            home = workers[at % len(workers)]
            placing = {"workers": [home], "allow_other_workers": True} if home else {}
            try:
                # A partial keeps Dask from searching the data for tasks.
                self._held[at] = client.submit(
                    partial(_hold, data), key=f"block-{uuid4().hex}", **placing
                )
            except (TypeError, pickle.PicklingError) as error:
                title = data.subproblem.title
                raise PluginError(
                    f"{title} cannot be sent to a worker: {describe(error.__cause__ or error)}"
                ) from None

    def solve(self, round: Round) -> dict[int, Solution]:
        positions = [at for at in round.requests if at in self._held]
        if not positions:
            return {}
        requests = [round.requests[at]._replace(prices=round.multipliers) for at in positions]
        blocks = [self._held[at] for at in positions]
        try:
            futures = self._client.map(
                _solve, blocks, requests, cost_weight=round.cost_weight, pure=False
            )
            self._await(futures, round)
            return dict(zip(positions, self._client.gather(futures), strict=True))
        except LagrelaxError:
            raise
        except (Exception, CancelledError) as error:
            raise PluginError(f"the cluster failed: {describe(error)}") from error

    def _await(self, futures: list[Any], round: Round) -> None:
        had_workers_at = asked_at = time.perf_counter()
        while waiting := [future for future in futures if not future.done()]:
            with suppress(TimeoutError):
                waiting[-1].exception(timeout=POLL_SECONDS)
            if round.must_give_up():
                self._client.cancel(futures)
                raise Abandoned
            if (now := time.perf_counter()) > asked_at + 1:
                asked_at, had_workers_at = now, now if self._client.nthreads() else had_workers_at
                if now > had_workers_at + _SECONDS_WITHOUT_WORKERS:
                    raise InputError(
                        f"the scheduler has had no worker for {_SECONDS_WITHOUT_WORKERS:g} s"
                    )
