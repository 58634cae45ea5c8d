"""Problems from OR-Tools' modelling interfaces."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lagrelax import FloatArray, IndexArray, InputError, Matrix, Problem
from lagrelax_plugins.formats.model_draft import UNSUPPORTED
from lagrelax_plugins.models.common import distinct, foreign, leaves, whole_model
from lagrelax_plugins.solvers.loading import load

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
    if hasattr(model, "export_to_proto") and hasattr(model, "helper"):
        return _from_model_builder(model.export_to_proto(), model.helper)
    if hasattr(model, "export_model"):
        return _from_mathopt(model.export_model())
    raise InputError(f"expected a model_builder or MathOpt model, not a {type(model).__name__}")


def convert_ortools(model: Any, constraints: Sequence[object]) -> tuple[Problem, list[str]]:
    problem, is_mathopt = from_ortools(model), hasattr(model, "export_model")
    given = list(leaves(constraints, lambda e: type(e).__name__ == "LinearConstraint", "linear"))
    rows = (
        {each: at for at, each in enumerate(model.linear_constraints())}
        if given and is_mathopt
        else {}
    )
    for each in given:
        if not (each in rows if is_mathopt else getattr(each, "helper", None) is model.helper):
            raise foreign(repr(each.name))
    return problem, [problem.row_names[rows[each] if is_mathopt else each.index] for each in given]


def _refusal(feature: str, name: str) -> InputError:
    return InputError(f"{name and f'constraint {name!r}: '}{UNSUPPORTED.format(feature)}")


def _from_model_builder(proto: Any, helper: Any) -> Problem:
    if proto.HasField("quadratic_objective"):
        raise InputError(UNSUPPORTED.format("quadratic"))
    for constraint in proto.general_constraint:
        feature = constraint.WhichOneof("general_constraint").removesuffix("_constraint")
        raise _refusal(feature, constraint.name)
    # PDLP's reader is the only one that gives whole vectors. It negates a maximisation.
    program = load("ortools.pdlp.python.pdlp").qp_from_mpmodel_proto(proto, True, False)
    return whole_model(
        program.objective_scaling_factor * program.objective_vector + 0.0,
        program.constraint_matrix,
        program.constraint_lower_bounds,
        program.constraint_upper_bounds,
        lower=program.variable_lower_bounds,
        upper=program.variable_upper_bounds,
        integer=np.fromiter(map(helper.var_is_integral, range(len(proto.variable))), bool),
        sense="max" if proto.maximize else "min",
        constant=proto.objective_offset,
        variable_names=lambda: distinct([each.name for each in proto.variable], "x"),
        row_names=lambda: distinct([row.name for row in proto.constraint], "r"),
        name=proto.name,
    )


def _from_mathopt(proto: Any) -> Problem:
    for field, feature in _MATHOPT_EXTRAS.items():
        for constraint in getattr(proto, field).values():
            raise _refusal(feature, constraint.name)
    objective, variables, rows = proto.objective, proto.variables, proto.linear_constraints
    if len(objective.quadratic_coefficients.coefficients):
        raise InputError(UNSUPPORTED.format("quadratic"))
    # Deleted variables and rows leave holes among the ids.
    column_ids, row_ids, entries = (
        _ids(variables.ids),
        _ids(rows.ids),
        proto.linear_constraint_matrix,
    )
    costs, terms = np.zeros(column_ids.size), objective.linear_coefficients
    costs[np.searchsorted(column_ids, _ids(terms.ids))] = _floats(terms.values)
    matrix = Matrix.from_entries(
        (row_ids.size, column_ids.size),
        np.searchsorted(row_ids, _ids(entries.row_ids)),
        np.searchsorted(column_ids, _ids(entries.column_ids)),
        _floats(entries.coefficients),
    )
    return whole_model(
        costs,
        matrix,
        _floats(rows.lower_bounds),
        _floats(rows.upper_bounds),
        lower=_floats(variables.lower_bounds),
        upper=_floats(variables.upper_bounds),
        integer=_floats(variables.integers),
        sense="max" if objective.maximize else "min",
        constant=objective.offset,
        variable_names=lambda: distinct(list(variables.names) or [""] * column_ids.size, "x"),
        row_names=lambda: distinct(list(rows.names) or [""] * row_ids.size, "r"),
        name=proto.name,
    )


def _ids(field: Any) -> IndexArray:
    return np.fromiter(field, np.int64, len(field))


def _floats(field: Any) -> FloatArray:
    return np.fromiter(field, np.float64, len(field))
