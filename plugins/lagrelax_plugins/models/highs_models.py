"""A model of highspy as a Problem."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lagrelax import InputError, Logic, Problem
from lagrelax_plugins.formats.model_draft import UNSUPPORTED
from lagrelax_plugins.models.common import Entries, distinct, foreign, leaves, whole_model

_INTEGER, _SEMI = ("kInteger", "kSemiInteger"), ("kSemiContinuous", "kSemiInteger")


def convert_highs(model: Any, constraints: Sequence[object]) -> tuple[Problem, list[str]]:
    """From a ``Highs``, a ``HighsModel`` or a ``HighsLp``."""
    lp, link = _linear_part(model), HighsLink(model)
    matrix, kinds = lp.a_matrix_, [each.name for each in lp.integrality_] or [""] * lp.num_col_
    is_by_rows = matrix.format_.name != "kColwise"
    starts = np.array(matrix.start_, int)[: (lp.num_row_ if is_by_rows else lp.num_col_) + 1]
    lines = np.repeat(np.arange(max(starts.size - 1, 0)), np.diff(starts))
    places, values = np.array(matrix.index_, int), np.array(matrix.value_, float)
    pair = (lines, places[: lines.size]) if is_by_rows else (places[: lines.size], lines)
    lower, upper, logic = np.array(lp.col_lower_), np.array(lp.col_upper_), Logic()
    for column in np.flatnonzero(np.isin(kinds, _SEMI)).tolist():
        logic.semi_continuous(column)
        if lower[column] > upper[column]:
            lower[column] = upper[column] = 0.0
    problem = whole_model(
        np.array(lp.col_cost_, float),
        Entries(pair[0], pair[1], values[: lines.size]),
        np.array(lp.row_lower_, float),
        np.array(lp.row_upper_, float),
        lower=lower,
        upper=upper,
        integer=np.isin(kinds, _INTEGER),
        sense="max" if lp.sense_.name == "kMaximize" else "min",
        constant=lp.offset_,
        variable_names=lambda: _names(lp.col_names_, lp.num_col_, "x"),
        row_names=lambda: _names(lp.row_names_, lp.num_row_, "r"),
        name=lp.model_name_,
        logic=logic,
    )
    names = []
    for each in leaves(constraints, lambda each: type(each).__name__ == "highs_cons", "highspy"):
        if (name := link.name_of(each)) is None:
            raise foreign(each.index)
        names.append(name)
    return problem, names


class HighsLink:
    def __init__(self, model: Any) -> None:
        self._model = model

    def name_of(self, item: Any) -> str | None:
        names = self._names.get(type(item).__name__)
        # The item knows its model through a weak proxy, which is equal to it but not identical.
        return names[item.index] if names and item.highs == self._model else None

    def load(self, result: object) -> None:
        raise InputError("a model of highspy holds no values; read them as in result.x[variable]")

    @cached_property
    def _names(self) -> dict[str, list[str]]:
        lp = _linear_part(self._model)
        return {
            "highs_var": _names(lp.col_names_, lp.num_col_, "x"),
            "highs_cons": _names(lp.row_names_, lp.num_row_, "r"),
        }


def _linear_part(model: Any) -> Any:
    whole = model.getModel() if hasattr(model, "getModel") else model
    if hasattr(whole, "hessian_") and any(whole.hessian_.value_):
        raise InputError(UNSUPPORTED.format("quadratic"))
    if not hasattr(lp := getattr(whole, "lp_", whole), "a_matrix_"):
        raise InputError(f"lagrelax takes highspy's Highs or HighsLp, not {type(model).__name__}")
    return lp


def _names(given: list[str], count: int, prefix: str) -> list[str]:
    return distinct(given[:count] + [""] * (count - len(given)), prefix)
