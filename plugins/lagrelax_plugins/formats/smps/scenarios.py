"""A block for each scenario. All share the first-stage variables, and a matrix where they can."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from lagrelax import Block, BoolArray, FloatArray, Matrix, Problem
from lagrelax_plugins.formats.mps.lines import OBJECTIVE
from lagrelax_plugins.formats.smps.core import Core
from lagrelax_plugins.formats.smps.outcomes import Factor, Outcome, Place
from lagrelax_plugins.formats.smps.periods import Stages

_INFINITE = 1e20
_CONSTANT = "constant", OBJECTIVE, -1


def in_blocks(
    core: Core, stages: Stages, factors: Sequence[Factor], fixed: dict[Place, float]
) -> Problem:
    """The program, whose first stage has the `fixed` values in place of the core's."""
    problem, second = core.problem, _Rows(core, stages.late_rows)
    base = _with_values(
        {"cost": problem.costs, "lower": problem.lower, "upper": problem.upper}, fixed
    )
    mark, everything = "@", " ".join([*problem.variable_names, *problem.row_names])
    while mark in everything:
        mark += "@"

    def named(names: Iterable[str], scenario: str) -> list[str]:
        return [f"{name}{mark}{scenario}" for name in names]

    early, late = np.flatnonzero(~stages.late_columns), np.flatnonzero(stages.late_columns)
    places = np.zeros(problem.costs.size, np.int64)
    places[early], places[late] = np.arange(early.size), early.size + np.arange(late.size)
    first_costs, constant = base["cost"][early], problem.constant
    blocks, vectors = list[Block](), []
    for name, probability, values, _ in _scenarios(factors):
        own = _with_values(base, values)
        constant += probability * (-values.get(_CONSTANT, -problem.constant) - problem.constant)
        first_costs += probability * (own["cost"] - base["cost"])[early]
        vectors.append((probability * own["cost"][late], own["lower"][late], own["upper"][late]))
        variables = places + stages.late_columns * (len(blocks) * late.size)
        matrix, row_lower, row_upper = second.changed(values)
        row_names = partial(named, second.names, name)
        blocks.append(
            Block(
                variables,
                matrix=matrix,
                row_lower=row_lower,
                row_upper=row_upper,
                row_names=row_names,
                name=name,
            )
        )
    costs, lower, upper = zip(*vectors, strict=True)
    first, names = _Rows(core, ~stages.late_rows), problem.variable_names
    matrix, row_lower, row_upper = first.changed(fixed)
    empty = Matrix(matrix.shape[0], np.zeros(len(blocks) * late.size + 1, int), [])
    own_names = list(names.take(late))
    return Problem(
        np.concatenate([first_costs, *costs]),
        matrix.take_columns(early).beside(empty),
        row_lower,
        row_upper,
        lower=np.concatenate([base["lower"][early], *lower]),
        upper=np.concatenate([base["upper"][early], *upper]),
        integer=np.append(problem.integer[early], np.tile(problem.integer[late], len(blocks))),
        sense=problem.sense,
        constant=constant,
        blocks=blocks,
        variable_names=lambda: itertools.chain(
            names.take(early), *(named(own_names, each.name) for each in blocks)
        ),
        row_names=first.names,
        name=problem.name,
        kind=f"two-stage program with {len(blocks):,} scenario{'s' * (len(blocks) > 1)}",
    )


def _scenarios(factors: Sequence[Factor]) -> Iterator[Outcome]:
    for number, chosen in enumerate(itertools.product(*(f.outcomes for f in factors)), start=1):
        yield Outcome(
            (len(chosen) == 1 and chosen[0].name) or f"s{number}",
            math.prod(each.probability for each in chosen),
            {place: value for each in chosen for place, value in each.values.items()},
        )


def _with_values(
    vectors: dict[str, FloatArray], values: dict[Place, float]
) -> dict[str, FloatArray]:
    """The costs and the bounds, with those that `values` changes."""
    own = {kind: vector.copy() for kind, vector in vectors.items()}
    for (kind, _, column), value in values.items():
        if kind in own:
            is_endless = kind != "cost" and abs(value) >= _INFINITE
            own[kind][column] = math.copysign(math.inf, value) if is_endless else value
    return own


class _Rows:
    """The rows of one stage."""

    def __init__(self, core: Core, is_own: BoolArray) -> None:
        self._core, self._rows = core, np.flatnonzero(is_own)
        self._places = np.cumsum(is_own) - 1
        self._matrix = core.problem.matrix.take_rows(self._rows)
        self._matrices: dict[object, Matrix] = {(): self._matrix}
        self.names = core.problem.row_names.take(self._rows)

    def changed(self, values: dict[Place, float]) -> tuple[Matrix, FloatArray, FloatArray]:
        """The matrix and the sides, with those that `values` changes."""
        problem, stated = self._core.problem, self._core.rows
        lower, upper = problem.row_lower[self._rows], problem.row_upper[self._rows]
        for row in {row for kind, row, _ in values if kind in ("side", "range")}:
            side = values.get(("side", row, -1), stated.sides.get(row, 0.0))
            span = values.get(("range", row, -1), stated.ranges.get(row))
            lower[self._places[row]], upper[self._places[row]] = stated.limits(row, side, span)
        entries = tuple((*place[1:], v) for place, v in values.items() if place[0] == "entry")
        if entries not in self._matrices:
            self._matrices[entries] = self._with_entries(*np.array(entries).T)
        return self._matrices[entries], lower, upper

    def _with_entries(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> Matrix:
        matrix, rows, columns = self._matrix, self._places[rows.astype(int)], columns.astype(int)
        height, old = matrix.shape[0], matrix.entry_columns().astype(np.int64)
        kept = ~np.isin(old * height + matrix.rows, columns * height + rows)
        return Matrix.from_entries(
            matrix.shape,
            np.append(matrix.rows[kept], rows),
            np.append(old[kept], columns),
            np.append(matrix.entry_values()[kept], values),
        )
