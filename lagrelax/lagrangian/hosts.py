"""Parts of a method's own work, which keep their state on the run's threads or workers."""

import threading
from collections.abc import Callable
from typing import Any

from lagrelax.errors import Abandoned
from lagrelax.lagrangian.rounds import POLL_SECONDS, Crew


class Hosts:
    """Each part is an object whose methods the run calls. `Run.hosts` gives this."""

    width: int
    """How many parts can work at once."""

    def __init__(self, crew: Crew) -> None:
        self._crew, self.width = crew, crew.threads
        self._recipes: list[Callable[[], object]] = []
        self._parts: dict[int, object] = {}

    def add(self, recipe: Callable[[], object]) -> None:
        """Add the part that `recipe` makes. It is made anew if its worker is lost.

        A part travels as a pickle, so it should do its costly set-up at its first call.
        """
        self._recipes.append(recipe)

    def ask(
        self,
        method: str,
        *arguments: object,
        stopped: Callable[[], bool],
        waits: bool = True,
        interrupts: bool = True,
    ) -> list[Any]:
        """What that method of each part returns for these arguments and a function `stopped`.

        :param waits: If false, a worker that is far slower than the others is not waited for. Its
            answers may come with those of a later call. Threads are always waited for, as they
            share out the parts among themselves.
        :param interrupts: Whether such a worker drops its work for this call, or misses the call.
        """
        numbers = range(len(self._recipes))
        if (pool := self._crew.pool) is None or len(numbers) == 1:
            answers = []
            for number in numbers:
                answers.append(self._call(number, method, *arguments, stopped))
                if stopped():
                    raise Abandoned
            return answers
        from concurrent.futures import wait

        is_over = threading.Event()
        futures = [pool.submit(self._call, e, method, *arguments, is_over.is_set) for e in numbers]
        try:
            while wait(futures, POLL_SECONDS).not_done:
                if stopped():
                    raise Abandoned
        finally:
            is_over.set()
            # No part may be at work when it is next called.
            wait([each for each in futures if not each.cancel()])
        return [each.result() for each in futures]

    def close(self) -> None:
        """Let go of the parts."""
        self._parts.clear()

    def _call(self, number: int, method: str, *arguments: object) -> Any:
        if number not in self._parts:
            self._parts[number] = self._recipes[number]()
        return getattr(self._parts[number], method)(*arguments)
