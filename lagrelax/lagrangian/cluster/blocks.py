"""Blocks on a Dask cluster. A block's data travels once; a round sends its prices."""

import operator
import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any
from uuid import uuid4

from lagrelax.components.registry import describe
from lagrelax.errors import Abandoned, InputError, LagrelaxError, PluginError
from lagrelax.lagrangian.cluster.remote_block import RemoteBlock, can_carry, pack
from lagrelax.lagrangian.cluster.scheduler import (
    ClusterLost,
    Watchdog,
    WorkersReplaced,
    connected,
    in_background,
)
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.lagrangian.rounds import Round
from lagrelax.lagrangian.subproblem import Solution

__all__ = ["ClusterBlocks", "connected", "spread"]

_MOST_TRIES = 3


@contextmanager
def spread(
    lagrangian: Lagrangian, scheduler: object, workers: int, stopped: Callable[[], bool]
) -> Iterator[None]:
    """Solve the blocks of `lagrangian` on the scheduler's workers meanwhile."""
    with ExitStack() as stack:
        try:
            client = stack.enter_context(connected(scheduler, workers, stopped))
            lagrangian.caller.remote = ClusterBlocks(client, lagrangian, stopped)
        except Abandoned:
            warnings.warn("the run had to stop before the cluster was ready", stacklevel=1)
        yield


class ClusterBlocks:
    """The box variables are not sent: they are quicker at home.

    Prices come from the pricer at home, so a worker needs no plugin but the block's oracle.
    """

    def __init__(
        self, client: Any, lagrangian: Lagrangian, stopped: Callable[[], bool] = bool
    ) -> None:
        self._client, self._stopped, self._watchdog = client, stopped, Watchdog(client)
        self._subproblems = lagrangian.subproblems[: len(lagrangian.problem.blocks)]
        self._release = version("lagrelax")
        self._held: dict[int, Any] = {}
        self._has_answered = self._is_deadly = False
        try:
            self._send_blocks()
        except ClusterLost as error:
            raise InputError(f"the cluster cannot be used: {error}") from error

    def solve(self, round: Round) -> dict[int, Solution]:
        """Blocks that are left out of the answer are solved at home."""
        if self._is_deadly:
            raise Abandoned
        positions = [at for at in round.requests if at in self._held]
        if not positions:
            return {}
        try:
            answers = self._answers(positions, round, _MOST_TRIES)
        except ClusterLost as error:
            self._leave_cluster(error)
            return {}
        self._has_answered = True
        return dict(zip(positions, map(pickle.loads, answers), strict=True))

    def _answers(self, positions: list[int], round: Round, tries: int) -> list[bytes]:
        blocks = [self._held[at] for at in positions]
        requests = [pickle.dumps(round.requests[at]) for at in positions]
        try:
            return self._map(operator.call, round.must_give_up, blocks, requests)
        except ClusterLost as error:
            if not self._lost_its_workers(error):
                raise
            if tries == 1:
                raise WorkersReplaced(str(error)) from error
        try:
            self._send_blocks()
        except LagrelaxError as error:
            raise ClusterLost(str(error)) from error
        return self._answers(positions, round, tries - 1)

    def _lost_its_workers(self, error: ClusterLost) -> bool:
        """Dask may also report dead workers by cancelling their tasks."""
        if error.__cause__ is None:
            return isinstance(error, WorkersReplaced)
        return self._watchdog.homes.isdisjoint(self._call(self._client.nthreads))

    def _leave_cluster(self, error: ClusterLost) -> None:
        from distributed import KilledWorker

        self._held = {}
        if isinstance(error, WorkersReplaced) or isinstance(error.__cause__, KilledWorker):
            # What kills a worker may kill this process too, with all that it has found.
            names = sorted({repr(each.oracle_name) for each in self._subproblems})
            fault = f"workers died again and again in the oracle {' or '.join(names)}"
            if not self._has_answered:
                raise PluginError(fault) from error
            warnings.warn(f"{fault}, so the run ends with what it has found", stacklevel=1)
            self._is_deadly = True
            raise Abandoned(f"The run ended because {fault}.")
        if self._stopped():
            raise Abandoned
        warnings.warn(f"the cluster failed, so the blocks are solved here: {error}", stacklevel=1)

    def _checked_workers(self) -> list[str]:
        """The probe is from the standard library, so that a worker without lagrelax can run it."""
        own = self._release
        self._call(partial(self._client.wait_for_workers, 1))
        found = self._call(partial(self._client.run, version, "lagrelax", on_error="return"))
        for worker, theirs in sorted(found.items()):
            if isinstance(theirs, ImportError) or (isinstance(theirs, str) and theirs != own):
                has = f"has lagrelax {theirs}" if isinstance(theirs, str) else "lacks lagrelax"
                raise InputError(
                    f"the worker {worker} {has}; install version {own} on every worker"
                )
        return sorted(found)

    def _send_blocks(self) -> None:
        """A module that the workers lack is carried along at the next try, or else refused."""
        self._watchdog.homes = frozenset()
        workers = self._checked_workers()
        self._watchdog.homes = frozenset(workers)
        carried: set[str] = set()
        waiting = list(range(len(self._subproblems)))
        while waiting:
            packed = {at: self._packed(at, carried) for at in waiting}
            self._held |= self._call(partial(self._hold, packed, workers))
            blocks = [self._held[at] for at in waiting]
            faults = self._map(operator.methodcaller("fault"), self._stopped, blocks)
            failed = {at: fault for at, fault in zip(waiting, faults, strict=True) if fault}
            for at, (cause, missing) in failed.items():
                if missing is None or missing in carried or not can_carry(missing):
                    raise PluginError(
                        f"{self._subproblems[at].title} cannot be loaded on a worker: {cause}; "
                        "install its package on every worker"
                    )
            carried |= {missing for _, missing in failed.values()}
            waiting = list(failed)

    def _packed(self, position: int, carried: set[str]) -> bytes:
        subproblem = self._subproblems[position]
        try:
            return pickle.dumps(RemoteBlock(self._release, pack(subproblem, carried)))
        except MemoryError:
            raise
        except Exception as error:
            raise PluginError(
                f"{subproblem.title} cannot be sent to a worker: {describe(error)}"
            ) from None

    def _hold(self, packed: dict[int, bytes], workers: Sequence[str]) -> dict[int, Any]:
        """As a task's argument the data stays with the scheduler, which can replace a worker."""
        return {
            at: self._client.submit(
                pickle.loads,
                data,
                key=f"block-{uuid4().hex}",
                workers=[workers[at % len(workers)]] if workers else None,
                allow_other_workers=bool(workers),
            )
            for at, data in packed.items()
        }

    def _call(self, call: Callable[[], Any]) -> Any:
        return self._watchdog.result(in_background(call), self._stopped)

    def _map(self, task: object, give_up: Callable[[], bool], *arguments: list[Any]) -> list[Any]:
        submitted: Future[list[Any]] = Future()

        def results() -> list[Any]:
            submitted.set_result(self._client.map(task, *arguments, pure=False))
            return list(self._client.gather(submitted.result()))

        try:
            return self._watchdog.result(in_background(results), give_up)
        except (Abandoned, ClusterLost):
            in_background(lambda: self._client.cancel(submitted.result()))
            raise
