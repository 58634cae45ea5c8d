"""The Dask cluster that ``--scheduler local`` starts."""

import logging
import os
import signal
from contextlib import suppress
from typing import Any


class LocalWorkers:
    def __init__(self) -> None:
        self._nannies: list[Any] = []
        self._is_ended = False

    def start(self, client_class: Any, count: int) -> Any:
        """A client that closes its cluster with itself. With a `count` of 1, each core gets one."""
        import dask
        import distributed

        owner = self

        class Nanny(distributed.Nanny):
            async def instantiate(self) -> Any:
                if owner._is_ended:
                    raise RuntimeError("the run has ended")
                owner._nannies.append(self)
                return await super().instantiate()

        # Moving a block to an idle worker would send its data again.
        with dask.config.set({"distributed.scheduler.work-stealing": False}):
            return client_class(
                n_workers=count if count > 1 else os.cpu_count(),
                threads_per_worker=1,
                worker_class=Nanny,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
                set_as_default=False,
            )

    def end(self) -> None:
        """Dask itself would wait seconds for a worker that is starting, or is in an oracle."""
        self._is_ended = True
        for nanny in self._nannies:
            if pid := nanny.pid:
                with suppress(OSError):
                    os.kill(pid, signal.SIGTERM)
