"""A result as rows and columns: slacks, pandas' tables and a notebook's view."""

from collections.abc import Mapping, Sequence
from html import escape
from importlib.util import find_spec
from itertools import islice
from typing import Any

import numpy as np

from lagrelax.errors import InputError, unknown_name
from lagrelax.problem.helpers import Helpers
from lagrelax.problem.names import NamedVector, Names, Unpriced
from lagrelax.problem.problem import Problem
from lagrelax.problem.splitting import flatten
from lagrelax.support.arrays import FloatArray

_MOST_VALUES = 12
_CELL = '<{tag} style="text-align:left;vertical-align:top">{text}</{tag}>'


def slacks_of(given: Problem, x: Mapping[str, float]) -> NamedVector:
    problem = _stated(given)
    return NamedVector(
        problem.row_names, _rows(problem, given.helpers, dense_values(given, x))["slack"]
    )


def table_of(
    given: Problem, of: str, x: Mapping[str, float] | None, prices: Mapping[str, float] | None
) -> Any:
    """What is not known is NaN. Rows and variables that stand for logic are left out."""
    if of not in ("variables", "rows"):
        raise unknown_name("table", of, ("variables", "rows"))
    if find_spec("pandas") is None:
        raise InputError("a table needs pandas, which is not installed")
    from pandas import DataFrame, Index

    problem, helpers = _stated(given) if of == "rows" or given.is_explicit else given, given.helpers
    values = np.full(problem.costs.size, np.nan) if x is None else dense_values(given, x)
    y = _prices(problem.row_names, prices)
    if of == "rows":
        columns = _rows(problem, helpers, values) | {"price": y}
        frame = DataFrame(columns, Index(list(problem.row_names), name="row"))
        return frame.drop(index=list(helpers.rows)) if helpers else frame
    slopes = problem.costs - problem.matrix.transpose_dot(y)
    columns = {"value": values, "lower": problem.lower.copy(), "upper": problem.upper.copy()}
    for variable, bounds in helpers.gaps.items() if helpers else ():
        columns["lower"][variable], columns["upper"][variable] = bounds
    columns |= {"cost": problem.costs, "reduced_cost": np.where(given.is_explicit, slopes, np.nan)}
    frame = DataFrame(columns, Index(list(problem.variable_names), name="variable"))
    return frame.iloc[: len(helpers.own)] if helpers else frame


def html_view(lines: Sequence[tuple[str, str]], x: Mapping[str, float] | None) -> str:
    """The lines of the summary, and the first values in a part that folds away."""
    if not x:
        return _html_table(lines)
    shown = [(name, f"{value:.8g}") for name, value in islice(x.items(), _MOST_VALUES)]
    if len(x) > len(shown):
        shown.append(("…", "result.table() has all"))
    title = f"<summary>{len(x):,} nonzero value{'s' * (len(x) > 1)}</summary>"
    return f"{_html_table(lines)}<details>{title}{_html_table(shown)}</details>"


def _html_table(lines: Sequence[tuple[str, str]]) -> str:
    rows = (
        _CELL.format(tag="th", text=escape(label)) + _CELL.format(tag="td", text=escape(text))
        for label, text in lines
    )
    # A dollar sign in a name must not start a formula.
    opening = '<table class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def _stated(problem: Problem) -> Problem:
    """With every row whose activity follows from the variables' values."""
    if any(block.implicit for block in problem.blocks):
        raise InputError("the rows' activities are known only to an implicit block's oracle")
    return flatten(problem) if problem.is_explicit else problem


def dense_values(problem: Problem, x: Mapping[str, float]) -> FloatArray:
    values = problem.variable_names.split(x)[0]
    return problem.helpers.filled(values) if problem.helpers else values


def _rows(problem: Problem, helpers: Helpers | None, x: FloatArray) -> dict[str, FloatArray]:
    """As they were given. A row that its indicator has switched off has no end of slack."""
    activity, is_off = problem.matrix.dot(x), np.zeros(problem.row_lower.size, bool)
    lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
    for row, flag, value, added, *sides in helpers.conditionals if helpers else ():
        activity[row] -= added * x[flag]
        (lower[row], upper[row]), is_off[row] = sides, abs(x[flag] - value) > 0.5
    slack = np.where(is_off, np.inf, np.minimum(activity - lower, upper - activity) + 0.0)
    return {"activity": activity, "lower": lower, "upper": upper, "slack": slack}


def _prices(names: Names, prices: Mapping[str, float] | None) -> FloatArray:
    """Multipliers belong to the relaxed rows alone."""
    y = np.full(len(names), np.nan)
    if prices is not None and not isinstance(prices, Unpriced):
        for place, name in enumerate(names):
            try:
                y[place] = prices[name]
            except KeyError:
                continue
    return y
