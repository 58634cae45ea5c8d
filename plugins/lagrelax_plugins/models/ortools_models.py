"""Problems from OR-Tools' modelling interfaces."""

from typing import Any

import numpy as np

from lagrelax import InputError, Matrix, Problem
from lagrelax_plugins.formats.model_draft import UNSUPPORTED

_MATHOPT_EXTRAS = {
    "quadratic_constraints": "quadratic",
    "second_order_cone_constraints": "conic",
    "sos1_constraints": "SOS",
    "sos2_constraints": "SOS",
    "indicator_constraints": "indicator",
    "auxiliary_objectives": "multi-objective",
}


def from_ortools(model: Any) -> Problem:
    """The whole of a ``model_builder.Model`` or a ``mathopt.Model``.

    Variables and rows without names, or with repeated ones, are numbered.
    """
    if hasattr(model, "export_to_proto"):
        return _from_model_builder(model.export_to_proto())
    if hasattr(model, "export_model"):
        return _from_mathopt(model.export_model())
    raise InputError(f"expected a model_builder or MathOpt model, not a {type(model).__name__}")


def _from_model_builder(proto: Any) -> Problem:
    if proto.HasField("quadratic_objective"):
        raise InputError(UNSUPPORTED.format("quadratic"))
    for constraint in proto.general_constraint:
        feature = constraint.WhichOneof("general_constraint").removesuffix("_constraint")
        raise InputError(UNSUPPORTED.format(feature))
    variables, rows = proto.variable, proto.constraint
    matrix = Matrix.from_entries(
        (len(rows), len(variables)),
        np.repeat(np.arange(len(rows)), [len(row.var_index) for row in rows]),
        [column for row in rows for column in row.var_index],
        [value for row in rows for value in row.coefficient],
    )
    return Problem(
        [each.objective_coefficient for each in variables],
        matrix,
        [row.lower_bound for row in rows],
        [row.upper_bound for row in rows],
        lower=[each.lower_bound for each in variables],
        upper=[each.upper_bound for each in variables],
        integer=[each.is_integer for each in variables],
        sense="max" if proto.maximize else "min",
        constant=proto.objective_offset,
        variable_names=_distinct([each.name for each in variables], "x"),
        row_names=_distinct([row.name for row in rows], "r"),
        name=proto.name,
        whole_model=True,
    )


def _from_mathopt(proto: Any) -> Problem:
    for field, feature in _MATHOPT_EXTRAS.items():
        if len(getattr(proto, field)):
            raise InputError(UNSUPPORTED.format(feature))
    objective, variables, rows = proto.objective, proto.variables, proto.linear_constraints
    if len(objective.quadratic_coefficients.coefficients):
        raise InputError(UNSUPPORTED.format("quadratic"))
    # Deleted variables and rows leave holes among the ids.
    column_ids, row_ids, entries = (
        list(variables.ids),
        list(rows.ids),
        proto.linear_constraint_matrix,
    )
    costs = np.zeros(len(column_ids))
    terms = objective.linear_coefficients
    costs[np.searchsorted(column_ids, list(terms.ids))] = list(terms.values)
    matrix = Matrix.from_entries(
        (len(row_ids), len(column_ids)),
        np.searchsorted(row_ids, list(entries.row_ids)),
        np.searchsorted(column_ids, list(entries.column_ids)),
        list(entries.coefficients),
    )
    return Problem(
        costs,
        matrix,
        list(rows.lower_bounds),
        list(rows.upper_bounds),
        lower=list(variables.lower_bounds),
        upper=list(variables.upper_bounds),
        integer=list(variables.integers),
        sense="max" if objective.maximize else "min",
        constant=objective.offset,
        variable_names=_distinct(list(variables.names) or [""] * len(column_ids), "x"),
        row_names=_distinct(list(rows.names) or [""] * len(row_ids), "r"),
        name=proto.name,
        whole_model=True,
    )


def _distinct(names: list[str], prefix: str) -> list[str]:
    given, used = set(names), dict[str, None]()
    for number, name in enumerate(names, start=1):
        if not name or name in used:
            name = f"{name or prefix}{number}"
            while name in given or name in used:
                name += "_"
        used[name] = None
    return list(used)
