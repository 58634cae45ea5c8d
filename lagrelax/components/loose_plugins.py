"""`register`: plugins that are not packaged."""

import importlib.util
import inspect
import os
import sys
from pathlib import Path
from types import ModuleType

from lagrelax.components.kinds import Component
from lagrelax.components.registry import describe, installed
from lagrelax.errors import InputError, PluginError


def register(plugin: object) -> None:
    """Make a component class, a module, an object with hooks, or a ``.py`` file known by name.

    A module or a file without hooks gives the component classes that it defines.
    """
    if isinstance(plugin, type) and issubclass(plugin, Component):
        installed().add([plugin], plugin.__module__)
        return
    is_path = isinstance(plugin, str | os.PathLike)
    package = str(plugin) if is_path else getattr(plugin, "__name__", type(plugin).__name__)
    if is_path and not Path(package).is_file():
        raise InputError(f"{package}: no such file")
    try:
        loaded = _load(Path(package)) if is_path else plugin
        if not installed().register(loaded, package):
            installed().add(_defined_in(loaded), package)
    except (Exception, SystemExit) as error:
        raise PluginError(f"the plugin {package} failed to load: {describe(error)}") from error


def _load(path: Path) -> ModuleType:
    name = f"lagrelax_plugin_{path.stem}"
    if name in sys.modules and sys.modules[name].__file__ == str(path.resolve()):
        return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, path.resolve())
    if spec is None or spec.loader is None:
        raise PluginError("it is no Python file")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        if path.suffix == ".py":
            # Cached bytecode would hide an edit that keeps the size, within the same second.
            code = compile(path.read_bytes(), path.resolve(), "exec", dont_inherit=True)
            exec(code, vars(module))
        else:
            spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module


def _defined_in(module: object) -> list[type[Component]]:
    components = [
        each
        for _, each in inspect.getmembers(module, inspect.isclass)
        if issubclass(each, Component)
        and each.__module__ == getattr(module, "__name__", None)
        and (hasattr(each, "name") or not inspect.isabstract(each))
    ]
    if not components:
        raise PluginError("it has no hook and defines no component")
    return components
