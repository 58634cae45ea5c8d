"""One thread for every BLAS while any run lasts.

BLAS's own threads change the last digits, and stall for milliseconds on a busy machine.
"""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.abc import Loader
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from types import ModuleType
from typing import Any

from threadpoolctl import ThreadpoolController


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Also limits a BLAS that is imported meanwhile. The last to leave restores the counts."""
    try:
        _LIMIT.enter()
        yield
    finally:
        _LIMIT.leave()


class _Limit:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._holders = 0
        self._modules_seen: set[str] = set()
        self._libraries: list[Any] = []
        self._originals: dict[str, tuple[Any, int]] = {}
        self._watch = _ImportWatch(self._cover_libraries)

    def enter(self) -> None:
        with self._lock:
            self._holders += 1
            if self._holders == 1:
                # A new list, since another thread may be looping over the old one.
                sys.meta_path = [self._watch, *sys.meta_path]
            self._cover_libraries()

    def leave(self) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                sys.meta_path = [each for each in sys.meta_path if each is not self._watch]
                while self._originals:
                    _, (library, count) = self._originals.popitem()
                    library.set_num_threads(count)

    def _cover_libraries(self) -> None:
        with self._lock:
            if not self._holders:
                return
            if self._has_new_extension():
                self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers
            for library in self._libraries:
                if library.filepath not in self._originals:
                    self._originals[library.filepath] = library, library.num_threads
                    library.set_num_threads(1)

    def _has_new_extension(self) -> bool:
        """Only a compiled module brings a BLAS, and a search for libraries takes milliseconds."""
        if len(sys.modules) == len(self._modules_seen):
            return False
        modules = sys.modules.copy()
        new, self._modules_seen = modules.keys() - self._modules_seen, set(modules)
        return any(_is_extension(modules[name]) for name in new)


def _is_extension(module: object) -> bool:
    # Plain attribute access would wake a lazily loaded module.
    members = object.__getattribute__(module, "__dict__") if type(module) is ModuleType else {}
    return str(members.get("__file__")).endswith(tuple(EXTENSION_SUFFIXES))


class _ImportWatch(threading.local):
    """A finder that calls `imported` after each outermost import: a few times for all of SciPy."""

    def __init__(self, imported: Callable[[], None]) -> None:
        self.imported, self.is_inside = imported, False

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if self.is_inside:
            return None
        with self.inside():
            finders = (each for each in sys.meta_path if hasattr(each, "find_spec"))
            spec = next(
                filter(None, (each.find_spec(name, path, target) for each in finders)), None
            )
        if spec is not None and spec.loader is not None and hasattr(spec.loader, "exec_module"):
            spec.loader = _WatchedLoader(spec.loader, self)
        return spec

    @contextmanager
    def inside(self) -> Iterator[None]:
        was_inside, self.is_inside = self.is_inside, True
        try:
            yield
        finally:
            self.is_inside = was_inside


class _WatchedLoader(Loader):
    def __init__(self, loader: Loader, watch: _ImportWatch) -> None:
        self._loader, self._watch = loader, watch

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return self._loader.create_module(spec)

    def exec_module(self, module: ModuleType) -> None:
        # The module keeps no trace of the watch.
        if module.__spec__ is not None and module.__spec__.loader is self:
            module.__spec__.loader = module.__loader__ = self._loader
        try:
            with self._watch.inside():
                self._loader.exec_module(module)
        finally:
            self._watch.imported()


_LIMIT = _Limit()
