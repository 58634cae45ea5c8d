"""Blocks as they travel to a worker, and what they do there.

Dask sees only bytes. Were it to unpickle a plugin itself, a missing module would kill the worker.
"""

import asyncio
import pickle
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np

from lagrelax.lagrangian.rounds import Crew, Round, in_turn
from lagrelax.lagrangian.subproblem import Request, Subproblem
from lagrelax.support.blas import single_threaded_blas

# The choice of modules to pickle by value is global in cloudpickle.
_PACKING = threading.Lock()


class RemoteShare:
    """The packed blocks of one worker thread, by their positions."""

    def __init__(self, release: str, packed: Mapping[int, bytes]) -> None:
        self._release, self._packed = release, packed
        self._subproblems: dict[int, Subproblem] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return RemoteShare, (self._release, self._packed)

    def __call__(self, pickled: bytes, *, is_task: bool = True) -> bytes:
        """The pickled solutions for pickled requests."""
        requests: dict[int, Request] = pickle.loads(pickled)
        blocks = {at: self._unpacked(at) for at in requests}
        with single_threaded_blas():
            round = Round(np.zeros(0), 1.0, requests, _is_cancelled if is_task else bool)
            return pack(in_turn(blocks, round, Crew()))

    def faults(self) -> dict[int, tuple[str, str | None]]:
        """Why a block cannot be unpacked here, and the module that is missing if that is why."""
        faults = {}
        for at in self._packed:
            try:
                self._unpacked(at)
            except (Exception, SystemExit) as error:
                missing = error.name if isinstance(error, ModuleNotFoundError) else None
                faults[at] = f"{type(error).__name__}: {error}", missing
        return faults

    def repacked(self) -> dict[int, bytes]:
        """With all that the oracles have learnt, unless that cannot be pickled."""
        packed = dict(self._packed)
        for at, subproblem in self._subproblems.items():
            with suppress(Exception):
                packed[at] = pack(subproblem)
        return packed

    def _unpacked(self, position: int) -> Subproblem:
        if position not in self._subproblems:
            # A worker that joined late has missed the check at set-up.
            if not self._subproblems and (own := version("lagrelax")) != self._release:
                raise ImportError(f"a worker has lagrelax {own}, not {self._release}")
            self._subproblems[position] = pickle.loads(self._packed[position])
        return self._subproblems[position]


async def answer_at_once(key: str, pickled: bytes, dask_worker: Any) -> bytes:
    """What a task on the share with this key would give, without waiting to be scheduled."""
    call: Callable[[], bytes] = partial(dask_worker.data[key], pickled, is_task=False)
    return await asyncio.get_running_loop().run_in_executor(dask_worker.executor, call)


def _is_cancelled() -> bool:
    """Dask cannot stop a task, so the task itself skips the blocks that nobody waits for."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return task is None or bool(task.state == "cancelled")


def pack(value: object, carried: Iterable[str] = ()) -> bytes:
    """A pickle that holds the code of the `carried` modules, in place of their names."""
    import cloudpickle

    with _PACKING:
        names = set(carried) - cloudpickle.list_registry_pickle_by_value()
        modules = [sys.modules[name] for name in names]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            packed: bytes = cloudpickle.dumps(value)
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
    return packed


def can_carry(module: str) -> bool:
    """Whether it is the user's own Python. An installed package belongs on the workers."""
    if module not in sys.modules:
        return False
    file = getattr(sys.modules[module], "__file__", None)
    libraries = tuple(map(sysconfig.get_path, ("stdlib", "purelib", "platlib")))
    return file is None or (file.endswith(".py") and not file.startswith(libraries))
