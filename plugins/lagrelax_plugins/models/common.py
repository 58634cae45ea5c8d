"""What the converters of all libraries share."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from lagrelax import FloatArray, IndexArray, InputError, Logic, Matrix, Problem

# What a few operations on the data may leave, beside the magnitudes that they sum.
ROUNDING = 4 * sys.float_info.epsilon


class Entries(NamedTuple):
    """The entries of a matrix, in any order."""

    rows: IndexArray
    columns: IndexArray
    values: FloatArray


def whole_model(
    costs: FloatArray,
    entries: Entries,
    row_lower: FloatArray,
    row_upper: FloatArray,
    *,
    lower: FloatArray,
    upper: FloatArray,
    variable_names: Callable[[], list[str]],
    row_names: Callable[[], list[str]],
    constant: float,
    logic: Logic | None = None,
    **more: Any,
) -> Problem:
    """A library's model as a Problem. A number that means nothing is refused by its owner's name.

    A Problem holds no crossed bounds, so they give way to one more row, 0 ≥ 1.
    """
    if not np.isfinite(constant):
        raise InputError(f"the constant of the objective is {constant}")
    if (at := _first(~np.isfinite(costs))) is not None:
        raise InputError(f"the cost of the variable {variable_names()[at]} is {costs[at]}")
    if (at := _first(~np.isfinite(entries.values))) is not None:
        raise InputError(
            f"the coefficient of {variable_names()[entries.columns[at]]} in the constraint "
            f"{row_names()[entries.rows[at]]} is {entries.values[at]}"
        )
    lower, upper, variable = _ordered(lower, upper, "bound of the variable", variable_names)
    row_lower, row_upper, row = _ordered(row_lower, row_upper, "side of the constraint", row_names)
    added = [] if variable is None and row is None else [f"crossed_bounds_of_{variable or row}"]
    problem = Problem(
        costs,
        Matrix.from_entries((row_lower.size + len(added), costs.size), *entries),
        np.append(row_lower, [1.0] * len(added)),
        np.append(row_upper, [np.inf] * len(added)),
        lower=lower,
        upper=upper,
        constant=constant,
        variable_names=variable_names,
        row_names=lambda: distinct(row_names() + added, "r"),
        whole_model=True,
        **more,
    )
    return logic.applied_to(problem) if logic else problem


def _ordered(
    lower: FloatArray, upper: FloatArray, what: str, names: Callable[[], list[str]]
) -> tuple[FloatArray, FloatArray, str | None]:
    """The limits in order, and the name of the first pair that crossed by more than rounding."""
    if (at := _first(np.isnan(lower) | np.isnan(upper))) is not None:
        raise InputError(f"a {what} {names()[at]} is nan")
    if not (crossed := np.flatnonzero(lower > upper)).size:
        return lower, upper, None
    name = next((names()[at] for at in crossed if _leave_no_value(lower[at], upper[at])), None)
    return np.minimum(lower, upper), np.maximum(lower, upper), name


def _leave_no_value(lower: float, upper: float) -> bool:
    """A Problem knows what is only rounding."""
    try:
        Problem([0.0], np.zeros((0, 1)), lower=lower, upper=upper)
    except InputError:
        return True
    return False


def _first(is_found: Any) -> int | None:
    return int(is_found.argmax()) if is_found.any() else None


def leaves(items: Iterable[Any], is_leaf: Callable[[Any], bool], library: str) -> Iterator[Any]:
    """The constraints in any nesting of lists, dictionaries and the library's own containers."""
    for item in items:
        if is_leaf(item):
            yield item
        elif isinstance(item, Mapping) or callable(getattr(item, "values", None)):
            inner = list(item.values())
            # A single Pyomo component lists itself.
            yield from leaves((repr(item) if e is item else e for e in inner), is_leaf, library)
        elif isinstance(item, Iterable) and not isinstance(item, str | bytes):
            yield from leaves(item, is_leaf, library)
        else:
            raise InputError(f"relax takes names and {library} constraints, not {item!r:.60}")


def foreign(name: object) -> InputError:
    return InputError(f"the constraint {name} in relax is no part of this model")


def distinct(names: list[str], prefix: str) -> list[str]:
    """Names that are missing or repeated are numbered."""
    given, used = set(names), dict[str, None]()
    if len(given) == len(names) and "" not in given:
        return names
    for number, name in enumerate(names, start=1):
        if not name or name in used:
            name = f"{name or prefix}{number}"
            while name in given or name in used:
                name += "_"
        used[name] = None
    return list(used)


def numbers(values: Iterable[float | None], missing: float) -> FloatArray:
    """As a vector, in which `missing` stands for None, but not for NaN."""
    return np.array([missing if each is None else each for each in values], float)
