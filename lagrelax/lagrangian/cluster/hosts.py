"""A method's parts on a Dask cluster. They travel as plain messages, so no copy stays at home."""

import asyncio
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from uuid import uuid4

from lagrelax.errors import Abandoned
from lagrelax.lagrangian.cluster.scheduler import ClusterLost, Watchdog, in_background
from lagrelax.lagrangian.hosts import Hosts
from lagrelax.lagrangian.rounds import POLL_SECONDS, Crew
from lagrelax.support.blas import single_threaded_blas

# A worker is left behind once it has taken this multiple of the time in which half had answered,
# and this many seconds more, which a message may take.
_PATIENCE, _LEAST_WAIT_SECONDS = 3.0, 0.1
# A share that has lost so many workers in a row is taken to kill them.
_MOST_LOSSES = 3
# A worker that owes an answer is asked this often if it lives, and may take so long to say so.
_PING_SECONDS, _SILENT_SECONDS = 1.0, 10.0


@dataclass(eq=False)
class _Share:
    """The parts of one thread of a worker."""

    worker: str
    numbers: list[int]
    key: str = field(default_factory=lambda: uuid4().hex)
    sent: int = 0
    losses: int = 0
    question: bytes = b""
    answer: "Future[bytes] | None" = None
    ping: "Future[object] | None" = None
    heard_at: float = 0.0


class ClusterHosts(Hosts):
    def __init__(self, crew: Crew, client: Any, workers: Sequence[str]) -> None:
        super().__init__(crew)
        self._client, self._watchdog = client, Watchdog(client)
        self._shares, self.width = [_Share(each, []) for each in workers], len(workers)
        self._lost = set[str]()

    def add(self, recipe: Callable[[], object]) -> None:
        if self._shares:
            self._shares[len(self._recipes) % self.width].numbers.append(len(self._recipes))
        super().add(recipe)

    def ask(
        self,
        method: str,
        *arguments: object,
        stopped: Callable[[], bool],
        waits: bool = True,
        interrupts: bool = True,
    ) -> list[Any]:
        if self._shares:
            try:
                question = pickle.dumps((method, arguments))
                asked = [e for e in self._shares if e.numbers and (interrupts or e.answer is None)]
                for each in asked:
                    self._send(each, question)
                answers = self._answers(asked, stopped, waits)
                return [answers[number] for number in sorted(answers)]
            except ClusterLost as error:
                self.close()
                warnings.warn(
                    f"the cluster failed, so the work goes on here: {error}", stacklevel=1
                )
        return super().ask(method, *arguments, stopped=stopped)

    def close(self) -> None:
        shares, self._shares = self._shares, []
        for each in shares:
            in_background(partial(self._client.run, _drop, each.key, workers=[each.worker]))
        super().close()

    def _answers(
        self, asked: list[_Share], stopped: Callable[[], bool], waits: bool
    ) -> dict[int, Any]:
        answers, began, ends = dict[int, Any](), time.perf_counter(), None
        self._watchdog.wake()
        while pending := {e.answer: e for e in self._shares if e.answer is not None}:
            for answer in wait(pending, POLL_SECONDS, FIRST_COMPLETED).done:
                answers |= self._take(pending[answer])
            late, now = sum(each.answer is not None for each in asked), time.perf_counter()
            if ends is None and answers and not waits and 2 * late <= len(asked):
                ends = began + _PATIENCE * (now - began) + _LEAST_WAIT_SECONDS
            for each in [e for e in self._shares if e.answer is not None and self._is_gone(e)]:
                self._replace(each, stopped)
            if answers and (not late or (ends is not None and now > ends)):
                break
            if stopped():
                raise Abandoned
            self._watchdog.check()
        return answers

    def _is_gone(self, share: _Share) -> bool:
        """Dask itself waits minutes for a worker that has frozen."""
        if share.ping is not None and share.ping.done():
            share.ping, share.heard_at = None, time.perf_counter()
        silence, alive = time.perf_counter() - share.heard_at, self._watchdog.alive
        if share.ping is None and silence > _PING_SECONDS:
            ask = partial(self._client.run, int, workers=[share.worker])
            share.ping, share.heard_at, silence = in_background(ask), time.perf_counter(), 0.0
        return silence > _SILENT_SECONDS or (alive is not None and share.worker not in alive)

    def _take(self, share: _Share) -> dict[int, Any]:
        assert share.answer is not None
        try:
            answers: dict[int, Any] | Exception = pickle.loads(share.answer.result())
        except ClusterLost:
            self._replace(share, bool)
            return {}
        share.answer, share.losses, share.heard_at = None, 0, time.perf_counter()
        if isinstance(answers, Exception):
            raise answers
        return answers

    def _replace(self, share: _Share, stopped: Callable[[], bool]) -> None:
        """Its parts are made anew on the worker that has the fewest, and asked again."""
        self._lost.add(share.worker)
        in_background(partial(self._client.run, _drop, share.key, workers=[share.worker]))
        share.answer, share.ping, share.losses = None, None, share.losses + 1
        if share.losses == _MOST_LOSSES:
            # What kills a worker may kill this process too, with all that it has found.
            raise Abandoned("A search ended because workers died again and again.")
        alive = self._watchdog.alive = self._watchdog.result(
            in_background(self._client.nthreads), stopped
        )
        if not (others := sorted(set(alive) - self._lost)):
            raise ClusterLost("it has no worker left")
        homes = [each.worker for each in self._shares]
        share.worker, share.key, share.sent = min(others, key=homes.count), uuid4().hex, 0
        self._send(share, share.question)

    def _send(self, share: _Share, question: bytes) -> None:
        """An earlier question that is still being worked on is cut short, and its answer lost."""
        earlier, key = share.answer, share.key
        run = partial(self._client.run, workers=[worker := share.worker])

        def call() -> bytes:
            if earlier is not None:
                run(_hurry, key)
                wait([earlier])
            while share.key == key and share.sent < len(share.numbers) and share in self._shares:
                number = share.numbers[share.sent]
                run(_hold, key, number, pickle.dumps(self._recipes[number]()))
                share.sent += share.key == key
            return run(_answer, key, question)[worker]  # type: ignore[no-any-return]

        share.question, share.answer = question, in_background(call)


@dataclass
class _Held:
    parts: dict[int, object] = field(default_factory=dict)
    is_over: threading.Event = field(default_factory=threading.Event)


# What this process holds as a worker.
_HELD: dict[str, _Held] = {}


def _hold(key: str, number: int, part: bytes) -> None:
    _HELD.setdefault(key, _Held()).parts[number] = pickle.loads(part)


def _hurry(key: str) -> None:
    if key in _HELD:
        _HELD[key].is_over.set()


def _drop(key: str) -> None:
    _hurry(key)
    _HELD.pop(key, None)


async def _answer(key: str, question: bytes, dask_worker: Any) -> bytes:
    held, (method, arguments) = _HELD[key], pickle.loads(question)
    is_over = held.is_over = threading.Event()

    def work() -> bytes:
        answers = {}
        try:
            with single_threaded_blas():
                for number, part in held.parts.items():
                    if not is_over.is_set():
                        answers[number] = getattr(part, method)(*arguments, is_over.is_set)
        except Exception as error:
            return pickle.dumps(error)
        return pickle.dumps(answers)

    return await asyncio.get_running_loop().run_in_executor(dask_worker.executor, work)
