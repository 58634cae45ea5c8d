"""A result as rows and columns: slacks, pandas' tables and a notebook's view."""

from collections.abc import Mapping, Sequence
from html import escape
from importlib.util import find_spec
from itertools import islice
from typing import Any

import numpy as np

from lagrelax.errors import InputError, unknown_name
from lagrelax.problem.names import NamedVector, Names, Unpriced
from lagrelax.problem.problem import Problem
from lagrelax.problem.splitting import flatten
from lagrelax.support.arrays import FloatArray

_MOST_VALUES = 12
_CELL = '<{tag} style="text-align:left;vertical-align:top">{text}</{tag}>'


def slacks_of(given: Problem, x: Mapping[str, float]) -> NamedVector:
    problem = _stated(given)
    activity = problem.matrix.dot(_dense(problem, x))
    return NamedVector(problem.row_names, _slacks(problem, activity))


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
    values = np.full(problem.costs.size, np.nan) if x is None else _dense(problem, x)
    y = _prices(problem.row_names, prices)
    if of == "rows":
        activity = problem.matrix.dot(values)
        columns = {"activity": activity, "lower": problem.row_lower, "upper": problem.row_upper}
        columns |= {"slack": _slacks(problem, activity), "price": y}
        frame = DataFrame(columns, Index(list(problem.row_names), name="row"))
        return frame.drop(index=list(helpers.rows)) if helpers else frame
    slopes = problem.costs - problem.matrix.transpose_dot(y)
    columns = {"value": values, "lower": problem.lower, "upper": problem.upper}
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


def _dense(problem: Problem, x: Mapping[str, float]) -> FloatArray:
    values = problem.variable_names.split(x)[0]
    return problem.helpers.filled(values) if problem.helpers else values


def _slacks(problem: Problem, activity: FloatArray) -> FloatArray:
    return np.asarray(np.minimum(activity - problem.row_lower, problem.row_upper - activity) + 0.0)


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
