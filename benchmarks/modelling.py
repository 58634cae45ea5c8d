"""Converting a model of 100,000 variables, against its library's own export to a file."""

import statistics
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from lagrelax.components.registry import installed

_SIZE, _GROUPS = 100_000, 1000
_ROWS = [range(first, _SIZE, _GROUPS) for first in range(_GROUPS)]
_ROWS += [range(first, first + 100) for first in range(0, _SIZE, 100)]
_Made = tuple[Any, Callable[[str], object]]


def print_table(repeats: int, only: Sequence[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for build in (_pyomo, _pulp, _mathopt, _model_builder):
            _compare(build.__name__[1:], build(), str(Path(folder, "model.lp")), repeats)


def _compare(library: str, made: _Made, path: str, repeats: int) -> None:
    model, export = made
    seconds: list[list[float]] = [[], []]
    for _ in range(repeats):
        for own, work in zip(
            seconds, (lambda: installed().model(model, []), lambda: export(path)), strict=True
        ):
            began = time.perf_counter()
            work()
            own.append(time.perf_counter() - began)
    ours, theirs = map(statistics.median, seconds)
    print(
        f"{library:<14} {ours:5.2f} s, {theirs / ours:.1f} times as fast as its export", flush=True
    )


def _pyomo() -> _Made:
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(_SIZE), domain=pyo.Binary)
    model.rows = pyo.Constraint(
        range(len(_ROWS)), rule=lambda _, at: sum(x[j] for j in _ROWS[at]) >= 1
    )
    model.cost = pyo.Objective(expr=sum((1 + j % 7) * x[j] for j in range(_SIZE)))
    return model, model.write


def _pulp() -> _Made:
    import pulp

    model = pulp.LpProblem()
    x = [model.add_variable(f"x{j}", 0, 1, pulp.LpInteger) for j in range(_SIZE)]
    for row in _ROWS:
        model += pulp.lpSum(x[j] for j in row) >= 1
    model += pulp.LpAffineExpression([(each, 1 + j % 7) for j, each in enumerate(x)])
    return model, model.writeLP


def _mathopt() -> _Made:
    from ortools.math_opt.io.python import mps_converter
    from ortools.math_opt.python import mathopt

    proto = mps_converter.mps_to_model_proto(_model_builder()[0].export_to_mps_string())
    model = mathopt.Model.from_model_proto(proto)
    return model, lambda path: Path(path).write_text(
        mps_converter.model_proto_to_mps(model.export_model())
    )


def _model_builder() -> _Made:
    from ortools.linear_solver.python import model_builder

    model, sums = model_builder.Model(), model_builder.LinearExpr
    x = [model.new_bool_var(f"x{j}") for j in range(_SIZE)]
    for row in _ROWS:
        model.add(sums.sum([x[j] for j in row]) >= 1)
    model.minimize(sums.weighted_sum(x, [1.0 + j % 7 for j in range(_SIZE)]))
    return model, model.write_to_mps_file
