"""A block as it travels to a worker, and what it does there.

Dask sees only bytes. Were it to unpickle a plugin itself, a missing module would kill the worker.
"""

import pickle
import sys
import sysconfig
import threading
from collections.abc import Iterable
from importlib.metadata import version
from typing import Any

from lagrelax.lagrangian.subproblem import Subproblem
from lagrelax.support.blas import single_threaded_blas

# The choice of modules to pickle by value is global in cloudpickle.
_PACKING = threading.Lock()


class RemoteBlock:
    def __init__(self, release: str, packed: bytes) -> None:
        self._release, self._packed = release, packed
        self._subproblem: Subproblem | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return RemoteBlock, (self._release, self._packed)

    def __call__(self, request: bytes) -> bytes:
        """The pickled solution for a pickled request."""
        with single_threaded_blas():
            return pack(self._unpacked().solve(pickle.loads(request)))

    def fault(self) -> tuple[str, str | None] | None:
        """Why it cannot be unpacked here, and the module that is missing if that is why."""
        try:
            self._unpacked()
        except (Exception, SystemExit) as error:
            missing = error.name if isinstance(error, ModuleNotFoundError) else None
            return f"{type(error).__name__}: {error}", missing
        return None

    def _unpacked(self) -> Subproblem:
        if self._subproblem is None:
            # A worker that joined late has missed the check at set-up.
            if (own := version("lagrelax")) != self._release:
                raise ImportError(f"a worker has lagrelax {own}, not {self._release}")
            self._subproblem = pickle.loads(self._packed)
        return self._subproblem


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
