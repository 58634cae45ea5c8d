"""Things that several heuristics and the search would each build for the same run."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from lagrelax import Run

_Value = TypeVar("_Value")


def per_run(build: Callable[[Run], _Value]) -> Callable[[Run], _Value]:
    """The value lives in the run, which it may refer to."""

    @wraps(build)
    def remembered(run: Run) -> _Value:
        memo = memo_of(run)
        if remembered not in memo:
            memo[remembered] = build(run)
        value: _Value = memo[remembered]
        return value

    return remembered


def memo_of(run: Run) -> dict[object, Any]:
    memo: dict[object, Any] = vars(run).setdefault(__name__, {})
    return memo
