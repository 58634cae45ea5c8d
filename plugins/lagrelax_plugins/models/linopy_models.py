"""A linopy model as a Problem, and a result's way back into it."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import compress, product
from typing import Any

import linopy
import numpy as np
from linopy import constants

from lagrelax import FloatArray, IndexArray, InputError, Logic, Problem, Result
from lagrelax_plugins.formats.model_draft import UNSUPPORTED
from lagrelax_plugins.models.common import Entries, distinct, foreign, leaves, whole_model
from lagrelax_plugins.models.solver_calls import values_of

_CONDITIONS = {
    **{each: each for each in ("infeasible", "unbounded", "time_limit", "iteration_limit")},
    "interrupted": "user_interrupt",
}


def convert_linopy(model: Any, constraints: Sequence[object]) -> tuple[Problem, list[str]]:
    link = LinopyLink(model)
    given = list(leaves(constraints, lambda each: hasattr(each, "rhs"), "linopy"))
    for each in given:
        if each.model is not model:
            raise foreign(each.name)
    labels = [label for each in given for label in each.labels.values.ravel().tolist()]
    return link.problem(), [link.row_names[each] for each in labels if each in link.row_names]


class LinopyLink:
    """linopy's matrices are in the units that it hands to solvers, and ours are the user's."""

    loads_at_once = True

    def __init__(self, model: Any) -> None:
        if not isinstance(model, linopy.Model):
            raise InputError(f"lagrelax takes linopy's Model, not a {type(model).__name__}")
        if model.is_quadratic:
            raise InputError(UNSUPPORTED.format("quadratic"))
        self._model = model

    def problem(self) -> Problem:
        model, given, logic = self._model, self._matrices, Logic()
        units, rows = given.var_scaling, self._row_factors
        parts = [(given.A, given.b, given.sense)]
        parts += [(given.indicator_A, given.indicator_b, given.indicator_sense)]
        entries, count = [Entries(np.zeros(0, int), np.zeros(0, int), np.zeros(0))], 0
        for matrix, own_sides, _ in parts:
            if matrix is not None:
                each = matrix.tocoo()
                values = each.data * units[each.col] / rows[each.row + count]
                entries.append(Entries(each.row + count, each.col, values))
            count += own_sides.size
        sides, senses = (np.concatenate([part[at] for part in parts]) for at in (1, 2))
        flags = zip(given.indicator_binvar.tolist(), given.indicator_binval.tolist(), strict=True)
        for row, (flag, value) in enumerate(flags, start=given.b.size):
            logic.indicator(row, flag, value)
        for column in np.flatnonzero(given.vtypes == "S").tolist():
            logic.semi_continuous(column)
        for name, kind, labels in self._sets():
            logic.sos(name, kind, model.variables.label_index.label_to_pos[labels])
        return whole_model(
            given.c * units / model.objective.scaling,
            Entries(*map(np.concatenate, zip(*entries, strict=True))),
            np.where(senses == "<", -np.inf, sides / rows),
            np.where(senses == ">", np.inf, sides / rows),
            lower=given.lb / units,
            upper=given.ub / units,
            integer=np.isin(given.vtypes, ("B", "I")),
            sense=model.objective.sense,
            constant=0.0,
            variable_names=lambda: list(self._variable_names.values()),
            row_names=lambda: list(self.row_names.values()),
            logic=logic,
        )

    def name_of(self, item: Any) -> str | None:
        labels = np.ravel(item.labels if hasattr(item, "labels") else getattr(item, "label", ()))
        if not labels.size or not type(item).__module__.startswith("linopy"):
            return None
        if labels.size > 1:
            raise InputError(f"{item.name} has {labels.size} members; choose one, as with .sel")
        return (self.row_names if hasattr(item, "rhs") else self._variable_names).get(
            int(labels[0])
        )

    def load(self, result: Result) -> None:
        model, given = self._model, self._matrices
        values, solution = values_of(self.problem(), result), None
        condition = _CONDITIONS.get(result.status, "other" if values.x is None else "suboptimal")
        if values.x is not None:
            primal = _by_label(model.variables, given.vlabels, values.x * given.var_scaling)
            duals = np.array([values.duals.get(row, np.nan) for row in range(given.b.size)])
            duals *= model.objective.scaling / self._row_factors[: duals.size]
            dual = _by_label(model.constraints, given.clabels, duals) if values.duals else duals[:0]
            objective = float(given.c @ (values.x * given.var_scaling))
            solution = constants.Solution(primal, dual, objective)
        state = "warning" if values.x is None else "ok"
        status = constants.Status.process(state, "optimal" if values.is_optimal else condition)
        model.reset_solution()
        model.assign_result(constants.Result(status, solution, solver_name="lagrelax"))

    @cached_property
    def _matrices(self) -> Any:
        return self._model.matrices

    @cached_property
    def _rows(self) -> list[tuple[Any, Any]]:
        """Each constraint with a mask of its rows that count. Those with indicators come last."""
        every = sorted(self._model.constraints.data.values(), key=lambda each: each.is_indicator)
        active = np.zeros(self._model._cCounter + 1, bool)
        active[self._matrices.clabels] = True
        labels = [each.labels.values.ravel() for each in every]
        return [
            (each, own >= 0 if each.is_indicator else active[own])
            for each, own in zip(every, labels, strict=True)
        ]

    @cached_property
    def _row_factors(self) -> FloatArray:
        factors = (np.ravel(each.scaling.values)[mask] for each, mask in self._rows)
        return np.concatenate([np.zeros(0), *factors])

    @cached_property
    def row_names(self) -> dict[int, str]:
        return _names(self._rows, "r")

    @cached_property
    def _variable_names(self) -> dict[int, str]:
        every = self._model.variables.data.values()
        return _names([(each, each.labels.values.ravel() >= 0) for each in every], "x")

    def _sets(self) -> Iterator[tuple[str, int, list[int]]]:
        for name, variable in self._model.variables.sos.items():
            kind, along = variable.attrs["sos_type"], variable.attrs["sos_dim"]
            table = variable.labels.transpose(..., along).values
            # linopy orders a set by its members' positions, and not by their coordinates.
            for number, labels in enumerate(table.reshape(-1, table.shape[-1]), start=1):
                yield f"{name}_sos{number}", kind, labels[labels >= 0].tolist()


def _names(parts: Sequence[tuple[Any, Any]], prefix: str) -> dict[int, str]:
    """By label, as in ``flow[north,3]``."""
    labels, names = list[int](), list[str]()
    for each, mask in parts:
        own = each.labels
        axes = [list(map(_text, own.get_index(dimension))) for dimension in own.dims]
        labels += own.values.ravel()[mask].tolist()
        places = compress(product(*axes), mask.tolist())
        names += (f"{each.name}[{','.join(at)}]" if at else str(each.name) for at in places)
    return dict(zip(labels, distinct(names, prefix), strict=True))


def _text(label: object) -> str:
    return ",".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _by_label(group: Any, labels: IndexArray, values: FloatArray) -> FloatArray:
    vector = np.full(max((each.range[1] for each in group.data.values()), default=0), np.nan)
    vector[labels] = values
    return vector
