"""Problems from OR-Tools' modelling interfaces."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lagrelax import FloatArray, IndexArray, InputError, Problem
from lagrelax_plugins.formats.model_draft import UNSUPPORTED
from lagrelax_plugins.models.common import Entries, distinct, foreign, leaves, whole_model
from lagrelax_plugins.solvers.loading import load

# The fields of each message that are read, or that only guide a solver. Any other is refused.
_KNOWN_FIELDS = {
    "MPModelProto": (
        *("name", "variable", "constraint", "maximize", "objective_offset"),
        *("solution_hint", "annotation"),
    ),
    "ModelProto": (
        "name",
        "variables",
        "objective",
        "linear_constraints",
        "linear_constraint_matrix",
    ),
    "ObjectiveProto": ("name", "maximize", "offset", "linear_coefficients", "priority"),
}
_FEATURES = {
    "quadratic_objective": "quadratic",
    "quadratic_coefficients": "quadratic",
    "second_order_cone_constraints": "conic",
    "sos1_constraints": "SOS",
    "sos2_constraints": "SOS",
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
    kind = type(model)
    raise InputError(
        f"expected a model_builder or MathOpt model, not {kind.__module__}.{kind.__name__}"
    )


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


def _require_known_fields(message: Any) -> None:
    for field, content in message.ListFields():
        if field.name in _KNOWN_FIELDS[message.DESCRIPTOR.name]:
            continue
        feature, owner = _FEATURES.get(field.name, field.name.removesuffix("_constraints")), ""
        if field.name == "general_constraint":
            first = content[0]
            feature = (first.WhichOneof(field.name) or "general").removesuffix("_constraint")
            owner = first.name
        elif isinstance(content, Mapping):
            owner = getattr(content[min(content)], "name", "")
        elif hasattr(content, "ByteSize") and not content.ByteSize():
            continue
        part = "objective" if field.name == "auxiliary_objectives" else "constraint"
        raise InputError(f"{owner and f'{part} {owner!r}: '}{UNSUPPORTED.format(feature)}")


def _from_model_builder(proto: Any, helper: Any) -> Problem:
    _require_known_fields(proto)
    # PDLP's reader is the only one that gives whole vectors. It negates a maximisation.
    program = load("ortools.pdlp.python.pdlp").qp_from_mpmodel_proto(proto, True, False)
    matrix = program.constraint_matrix.tocoo()
    return whole_model(
        program.objective_scaling_factor * program.objective_vector + 0.0,
        Entries(matrix.row, matrix.col, matrix.data),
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
    objective, variables, rows = proto.objective, proto.variables, proto.linear_constraints
    _require_known_fields(proto)
    _require_known_fields(objective)
    # Deleted variables and rows leave holes among the ids.
    column_ids = _ids(variables.ids)
    row_ids = _ids(rows.ids)
    entries = proto.linear_constraint_matrix
    costs, terms = np.zeros(column_ids.size), objective.linear_coefficients
    costs[np.searchsorted(column_ids, _ids(terms.ids))] = _floats(terms.values)
    matrix = Entries(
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
