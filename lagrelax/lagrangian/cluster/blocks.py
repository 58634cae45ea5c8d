"""Blocks on a Dask cluster. Their data stay on the workers, and a round is one task a thread."""

import asyncio
import operator
import pickle
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any
from uuid import uuid4

from lagrelax.components.registry import describe
from lagrelax.errors import Abandoned, InputError, LagrelaxError, PluginError
from lagrelax.lagrangian.cluster.balance import Balance
from lagrelax.lagrangian.cluster.hosts import ClusterHosts
from lagrelax.lagrangian.cluster.remote_block import RemoteShare, answer_at_once, can_carry, pack
from lagrelax.lagrangian.cluster.scheduler import (
    ClusterLost,
    Watchdog,
    WorkersReplaced,
    connected,
    in_background,
)
from lagrelax.lagrangian.hosts import Hosts
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.lagrangian.rounds import Crew, Round
from lagrelax.lagrangian.subproblem import Solution

__all__ = ["ClusterBlocks", "connected", "spread"]

_MOST_TRIES = 3
# Scheduling a task takes some hundredths of a second, so shorter rounds are sent as messages.
_SHORT_SECONDS = 0.5


@contextmanager
def spread(
    lagrangian: Lagrangian, scheduler: object, workers: int, stopped: Callable[[], bool]
) -> Iterator[None]:
    """Solve the blocks of `lagrangian` on the scheduler's workers meanwhile."""
    with ExitStack() as stack:
        try:
            client = stack.enter_context(connected(scheduler, workers, stopped))
            lagrangian.caller.remote = blocks = ClusterBlocks(client, lagrangian, stopped)
            stack.callback(blocks.close_hosts)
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
        self._held: list[Any] = []
        self._workers: list[str] = []
        self._hosts: list[ClusterHosts] = []
        self._balance, self._is_short = Balance(0, 0), False
        self._places: dict[str, list[str]] = {}
        self._has_answered = self._is_deadly = False
        self._sending_seconds: float | None = None
        problem = lagrangian.problem
        try:
            self._workers = self._checked_workers()
            # The methods for scenarios may never call an oracle, and ours can always be sent.
            if problem.ties is None or any(each.oracle is not None for each in problem.blocks):
                self._begin()
        except ClusterLost as error:
            raise InputError(f"the cluster cannot be used: {error}") from error

    def hosts(self, crew: Crew) -> Hosts:
        has_left = self._sending_seconds is not None and not self._held
        if has_left:
            return Hosts(crew)
        self._hosts.append(ClusterHosts(crew, self._client, self._workers))
        return self._hosts[-1]

    def close_hosts(self) -> None:
        """A user's cluster outlives the run, and must not keep its parts."""
        for each in self._hosts:
            each.close()

    def _begin(self) -> None:
        began, self._sending_seconds = time.perf_counter(), 0.0
        self._send_blocks()
        self._sending_seconds = time.perf_counter() - began

    def solve(self, round: Round) -> dict[int, Solution]:
        """Blocks that are left out of the answer are solved at home."""
        if self._is_deadly:
            raise Abandoned
        if min(round.requests, default=len(self._subproblems)) >= len(self._subproblems):
            return {}
        try:
            if self._sending_seconds is None:
                self._begin()
            if not self._held:
                return {}
            began = time.perf_counter()
            answers = self._answers(round, _MOST_TRIES)
        except ClusterLost as error:
            self._leave_cluster(error)
            return {}
        self._has_answered, self._is_short = True, time.perf_counter() - began < _SHORT_SECONDS
        solutions = {at: each for own in map(pickle.loads, answers) for at, each in own.items()}
        self._balance.record({at: each.seconds for at, each in solutions.items()})
        return solutions

    def _answers(self, round: Round, tries: int) -> list[bytes]:
        try:
            self._rebalance()
            tasks = [
                (held, pickle.dumps(own))
                for held, share in zip(self._held, self._balance.shares, strict=True)
                if (own := {at: round.requests[at] for at in share if at in round.requests})
            ]
            if self._is_short and (answers := self._by_messages(tasks, round.must_give_up)):
                return answers
            return self._map(
                operator.call, round.must_give_up, *map(list, zip(*tasks, strict=True))
            )
        except ClusterLost as error:
            if not self._lost_its_workers(error):
                raise
            if tries == 1:
                raise WorkersReplaced(str(error)) from error
        try:
            self._send_blocks()
        except LagrelaxError as error:
            raise ClusterLost(str(error)) from error
        return self._answers(round, tries - 1)

    def _by_messages(
        self, tasks: list[tuple[Any, bytes]], give_up: Callable[[], bool]
    ) -> list[bytes] | None:
        """None after any fault. Only tasks survive the loss of a worker, and report errors well."""
        client = self._client

        async def ask(key: str, data: bytes) -> bytes:
            worker = self._places[key][0]
            return (await client.run(answer_at_once, key, data, workers=[worker]))[worker]  # type: ignore[no-any-return]

        async def ask_all() -> list[bytes] | None:
            try:
                if any(held.key not in self._places for held, _ in tasks):
                    self._places = dict(await client.who_has(self._held))
                return await asyncio.gather(*(ask(held.key, data) for held, data in tasks))
            except Exception:
                self._places = {}
                return None

        asking: Callable[[], list[bytes] | None] = partial(client.sync, ask_all)
        return self._watchdog.result(in_background(asking), give_up)

    def _lost_its_workers(self, error: ClusterLost) -> bool:
        """Dask may also report dead workers by cancelling their tasks."""
        if error.__cause__ is None:
            return isinstance(error, WorkersReplaced)
        return self._watchdog.homes.isdisjoint(self._call(self._client.nthreads))

    def _leave_cluster(self, error: ClusterLost) -> None:
        from distributed import KilledWorker

        self._held = []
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
        """Each once for each thread. The probe needs no lagrelax, which a worker may lack."""
        own = self._release
        self._call(partial(self._client.wait_for_workers, 1))
        found = self._call(partial(self._client.run, version, "lagrelax", on_error="return"))
        for worker, theirs in sorted(found.items()):
            if isinstance(theirs, ImportError) or (isinstance(theirs, str) and theirs != own):
                has = f"has lagrelax {theirs}" if isinstance(theirs, str) else "lacks lagrelax"
                raise InputError(
                    f"the worker {worker} {has}; install version {own} on every worker"
                )
        threads = self._call(self._client.nthreads)
        slots = sorted((at, worker) for worker in found for at in range(threads.get(worker, 1)))
        return [worker for _, worker in slots]

    def _send_blocks(self) -> None:
        """A module that the workers lack is carried along at the next try, or else refused."""
        self._watchdog.homes = frozenset()
        self._workers = self._checked_workers()
        self._watchdog.homes = frozenset(self._workers)
        self._balance = Balance(len(self._subproblems), len(self._workers))
        carried, packed = set[str](), dict[int, bytes]()
        waiting = list(range(len(self._subproblems)))
        while waiting:
            packed |= {at: self._packed(at, carried) for at in waiting}
            self._held = self._call(partial(self._hold, packed, self._balance.shares))
            faults = self._map(operator.methodcaller("faults"), self._stopped, self._held)
            failed = {at: fault for own in faults for at, fault in own.items()}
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
            return pack(subproblem, carried)
        except MemoryError:
            raise
        except Exception as error:
            raise PluginError(
                f"{subproblem.title} cannot be sent to a worker: {describe(error)}"
            ) from None

    def _rebalance(self) -> None:
        if (shares := self._balance.better_shares(self._sending_seconds or 0.0)) is not None:
            parts = self._map(operator.methodcaller("repacked"), self._stopped, self._held)
            packed = {at: data for own in parts for at, data in own.items()}
            self._held = self._call(partial(self._hold, packed, shares))
            self._balance.shares = shares

    def _hold(self, packed: dict[int, bytes], shares: list[list[int]]) -> list[Any]:
        """As a task's argument the data stays with the scheduler, which can replace a worker."""
        import dask

        # Dask would advise the user against this, who has no choice.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
            return [
                self._client.submit(
                    pickle.loads,
                    pickle.dumps(RemoteShare(self._release, {at: packed[at] for at in share})),
                    key=f"blocks-{uuid4().hex}",
                    workers=self._workers[number : number + 1] or None,
                    allow_other_workers=bool(self._workers),
                )
                for number, share in enumerate(shares)
            ]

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
