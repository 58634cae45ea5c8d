"""Problems from OR-Tools' modelling interfaces."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lagrelax import FloatArray, IndexArray, InputError, Logic, Problem
from lagrelax_plugins.formats.model_draft import UNSUPPORTED, by_weight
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
        "indicator_constraints",
    ),
    "ObjectiveProto": ("name", "maximize", "offset", "linear_coefficients", "priority"),
}
_ROW_CLASSES = ("LinearConstraint", "Constraint")
_FEATURES = {
    "quadratic_objective": "quadratic",
    "quadratic_coefficients": "quadratic",
    "second_order_cone_constraints": "conic",
    "sos1_constraints": "SOS",
    "sos2_constraints": "SOS",
    "auxiliary_objectives": "multi-objective",
}


def from_ortools(model: Any) -> Problem:
    """The whole of a ``model_builder.Model``, a ``mathopt.Model`` or a ``pywraplp.Solver``.

    Variables and rows without names, or with repeated ones, are numbered.
    """
    if hasattr(model, "export_to_proto") and hasattr(model, "helper"):
        return _from_proto(model.export_to_proto(), model.helper.var_is_integral)
    if hasattr(model, "ExportModelToProto"):
        proto = load("ortools.linear_solver.linear_solver_pb2").MPModelProto()
        model.ExportModelToProto(proto)
        return _from_proto(proto, lambda at: proto.variable[at].is_integer)
    if hasattr(model, "export_model"):
        return _from_mathopt(model.export_model())
    kind = type(model)
    raise InputError(
        "expected a model_builder, MathOpt or pywraplp model, not "
        f"{kind.__module__}.{kind.__name__}"
    )


def convert_ortools(model: Any, constraints: Sequence[object]) -> tuple[Problem, list[str]]:
    problem = from_ortools(model)
    given = list(leaves(constraints, lambda e: type(e).__name__ in _ROW_CLASSES, "linear"))
    link = OrtoolsLink(model, problem)
    names = list(map(link.name_of, given))
    for each in (each for each, name in zip(given, names, strict=True) if name is None):
        raise foreign(repr(each.name() if callable(each.name) else each.name))
    return problem, [name for name in names if name is not None]


class OrtoolsLink:
    """Its models hold no values, so only their names are needed."""

    def __init__(self, model: Any, problem: Problem | None = None) -> None:
        self._model, self._problem = model, problem

    def name_of(self, item: Any) -> str | None:
        model, is_row = self._model, type(item).__name__ in _ROW_CLASSES
        if not is_row and type(item).__name__ != "Variable":
            return None
        if hasattr(model, "export_model"):
            place = self._places[is_row].get(item)
        elif hasattr(model, "ExportModelToProto"):
            count = model.NumConstraints() if is_row else model.NumVariables()
            index = item.index() if callable(item.index) else count
            own = index < count and (model.constraint if is_row else model.variable)(index)
            place = index if own and own.this == item.this else None
        else:
            place = item.index if getattr(item, "helper", None) is model.helper else None
        problem = self._problem = self._problem or from_ortools(model)
        names = problem.row_names if is_row else problem.variable_names
        return None if place is None else names[place]

    def load(self, result: object) -> None:
        raise InputError("a model of OR-Tools holds no values; read them as in result.x[variable]")

    @cached_property
    def _places(self) -> list[dict[object, int]]:
        kinds = self._model.variables(), self._model.linear_constraints()
        return [{each: at for at, each in enumerate(items)} for items in kinds]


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


def _logic_taken_from(proto: Any) -> Logic:
    """The row of an indicator becomes an ordinary one. Other general constraints stay."""
    logic, general = Logic(), list(proto.general_constraint)
    del proto.general_constraint[:]
    for number, each in enumerate(general, start=1):
        if each.HasField("indicator_constraint"):
            own = each.indicator_constraint
            logic.indicator(len(proto.constraint), own.var_index, own.var_value)
            proto.constraint.append(own.constraint)
            proto.constraint[-1].name = each.name or own.constraint.name
        elif each.HasField("sos_constraint"):
            own, name = each.sos_constraint, each.name or f"sos{number}"
            members = list(zip(own.weight or range(len(own.var_index)), own.var_index, strict=True))
            logic.sos(name, own.type + 1, by_weight(f"the set {name}", own.type + 1, members))
        else:
            proto.general_constraint.append(each)
    return logic


def _from_proto(proto: Any, is_integral: Callable[[int], bool]) -> Problem:
    logic = _logic_taken_from(proto)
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
        integer=np.fromiter(map(is_integral, range(len(proto.variable))), bool),
        sense="max" if proto.maximize else "min",
        constant=proto.objective_offset,
        variable_names=lambda: distinct([each.name for each in proto.variable], "x"),
        row_names=lambda: distinct([row.name for row in proto.constraint], "r"),
        logic=logic,
        name=proto.name,
    )


def _from_mathopt(proto: Any) -> Problem:
    objective, variables, rows = proto.objective, proto.variables, proto.linear_constraints
    _require_known_fields(proto)
    _require_known_fields(objective)
    # Deleted variables and rows leave holes among the ids.
    column_ids, entries, logic = _ids(variables.ids), proto.linear_constraint_matrix, Logic()
    for _, each in sorted(proto.indicator_constraints.items()):
        # One whose variable was deleted asks for nothing.
        if each.HasField("indicator_id"):
            flag = int(np.searchsorted(column_ids, each.indicator_id))
            logic.indicator(len(rows.ids), flag, not each.activate_on_zero)
            _append_row(proto, each)
    row_ids = _ids(rows.ids)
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
        logic=logic,
        name=proto.name,
    )


def _append_row(proto: Any, indicator: Any) -> None:
    rows, entries, terms = (
        proto.linear_constraints,
        proto.linear_constraint_matrix,
        indicator.expression,
    )
    rows.names.extend([""] * (len(rows.ids) - len(rows.names)) + [indicator.name])
    rows.ids.append(rows.ids[-1] + 1 if rows.ids else 0)
    rows.lower_bounds.append(indicator.lower_bound)
    rows.upper_bounds.append(indicator.upper_bound)
    entries.row_ids.extend(rows.ids[-1:] * len(terms.ids))
    entries.column_ids.extend(terms.ids)
    entries.coefficients.extend(terms.values)


def _ids(field: Any) -> IndexArray:
    return np.fromiter(field, np.int64, len(field))


def _floats(field: Any) -> FloatArray:
    return np.fromiter(field, np.float64, len(field))
