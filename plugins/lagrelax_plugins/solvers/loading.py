"""Imports the solvers' compiled modules, and explains the one known way for that to fail."""

import importlib
import sys
from typing import Any

from lagrelax import PluginError


def load(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        if module.startswith("highspy"):
            raise PluginError(f"highspy 1.16.1 or later cannot be loaded: {error}") from error
        if "highspy" not in sys.modules or isinstance(error, ModuleNotFoundError):
            raise PluginError(f"OR-Tools cannot be loaded: {error}") from error
        raise PluginError(
            "OR-Tools cannot be loaded, because the highspy that is imported brings its own "
            "copy of the HiGHS library, which clashes with OR-Tools' copy; install highspy 1.16.1 "
            "or later, or use it in another process"
        ) from error
