"""What an oracle asks for by the names of its parameters, and which methods it offers."""

import inspect
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from lagrelax.problem.oracle import Oracle
from lagrelax.support.arrays import FloatArray

Bounds: TypeAlias = tuple[FloatArray, FloatArray]


def changes(own: Bounds, given: Bounds | None) -> dict[int, tuple[float, float]]:
    if given is None:
        return {}
    changed = np.flatnonzero((given[0] != own[0]) | (given[1] != own[1]))
    pairs = zip(given[0][changed].tolist(), given[1][changed].tolist(), strict=True)
    return dict(zip(changed.tolist(), pairs, strict=True))


def parameters_of(oracle: Oracle) -> frozenset[str]:
    try:
        is_plain_object = inspect.isfunction(vars(type(oracle)).get("__call__")) and not (
            hasattr(oracle, "__wrapped__") or hasattr(oracle, "__signature__")
        )
        if is_plain_object:
            return _parameters_of_method(type(oracle).__call__)
        return frozenset(list(inspect.signature(oracle).parameters)[1:])
    except (TypeError, ValueError):
        return frozenset()


def has_default(oracle: Oracle, parameter: str) -> bool:
    return inspect.signature(oracle).parameters[parameter].default is not inspect.Parameter.empty


def method_of(oracle: Oracle, name: str, *parameters: str) -> Callable[..., Any] | None:
    """The oracle's method of this name. Its parameters tell it from one with another purpose."""
    method: Callable[..., Any] | None = getattr(oracle, name, None)
    code = getattr(method, "__code__", None)
    has_them = set(parameters) <= set(code.co_varnames[: code.co_argcount] if code else ())
    return method if callable(method) and has_them else None


@lru_cache(maxsize=32)
def _parameters_of_method(method: Oracle) -> frozenset[str]:
    """Thousands of blocks may have oracles of one class."""
    return frozenset(list(inspect.signature(method).parameters)[2:])
