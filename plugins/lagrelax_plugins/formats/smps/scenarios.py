"""A block for each scenario. All share the first-stage variables, and a matrix where they can."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from lagrelax import Block, Matrix, Problem, Source
from lagrelax_plugins.formats.smps.core import Core
from lagrelax_plugins.formats.smps.periods import Stages
from lagrelax_plugins.formats.smps.randomness import Factor, Outcome, Place

_MOST_NUMBERS = 50_000_000
_INFINITE = 1e20


def require_few(source: Source, factors: Sequence[Factor], stages: Stages, most: int) -> None:
    count = math.prod(len(each.outcomes) for each in factors)
    shown = f"{count:,}" if count < 10**15 else f"about 1e{round(math.log10(count))}"
    if count > most:
        raise source.error(
            f"the outcomes make {shown} scenarios, and the limit is {most:,}; sample fewer, or "
            "raise -o most_scenarios"
        )
    if count * (stages.late_columns.size + stages.late_rows.size) > _MOST_NUMBERS:
        raise source.error(
            f"the {shown} scenarios have more than {_MOST_NUMBERS:,} rows and variables in all, "
            "which is the limit; sample fewer"
        )


def in_blocks(core: Core, stages: Stages, factors: Sequence[Factor]) -> Problem:
    problem, stage = core.problem, _SecondStage(core, stages)
    early, late = np.flatnonzero(~stages.late_columns), np.flatnonzero(stages.late_columns)
    places = np.zeros(problem.costs.size, np.int64)
    places[early], places[late] = np.arange(early.size), early.size + np.arange(late.size)
    first_costs, constant = problem.costs[early].copy(), problem.constant
    blocks, vectors = list[Block](), []
    for name, probability, values in _scenarios(factors):
        own = {"cost": problem.costs.copy(), "lower": problem.lower, "upper": problem.upper}
        for (kind, _, column), value in values.items():
            if kind == "constant":
                constant += probability * (-value - problem.constant)
            elif kind in own:
                own[kind] = own[kind] if own[kind].flags.writeable else own[kind].copy()
                is_endless = kind != "cost" and abs(value) >= _INFINITE
                own[kind][column] = math.copysign(math.inf, value) if is_endless else value
        first_costs += probability * (own["cost"] - problem.costs)[early]
        vectors.append((probability * own["cost"][late], own["lower"][late], own["upper"][late]))
        variables = places + stages.late_columns * (len(blocks) * late.size)
        blocks.append(stage.block(name, values, variables))
    costs, lower, upper = zip(*vectors, strict=True)
    rows, names = np.flatnonzero(~stages.late_rows), problem.variable_names
    first = problem.matrix.take_columns(early).take_rows(rows)
    own_names = list(names.take(late))
    return Problem(
        np.concatenate([first_costs, *costs]),
        first.beside(Matrix(rows.size, np.zeros(len(blocks) * late.size + 1, int), [])),
        problem.row_lower[rows],
        problem.row_upper[rows],
        lower=np.concatenate([problem.lower[early], *lower]),
        upper=np.concatenate([problem.upper[early], *upper]),
        integer=np.append(problem.integer[early], np.tile(problem.integer[late], len(blocks))),
        sense=problem.sense,
        constant=constant,
        blocks=blocks,
        variable_names=lambda: itertools.chain(
            names.take(early), *(stage.named(own_names, each.name) for each in blocks)
        ),
        row_names=problem.row_names.take(rows),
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


class _SecondStage:
    def __init__(self, core: Core, stages: Stages) -> None:
        self._core, self._rows = core, np.flatnonzero(stages.late_rows)
        self._places = np.cumsum(stages.late_rows) - 1
        self._matrix = core.problem.matrix.take_rows(self._rows)
        self._matrices: dict[object, Matrix] = {(): self._matrix}
        self._row_names = core.problem.row_names.take(self._rows)
        self._mark = "@"
        everything = " ".join([*core.problem.variable_names, *core.problem.row_names])
        while self._mark in everything:
            self._mark += "@"

    def named(self, names: Sequence[str], scenario: str) -> list[str]:
        return [f"{name}{self._mark}{scenario}" for name in names]

    def block(self, name: str, values: dict[Place, float], variables: np.ndarray) -> Block:
        problem, stated = self._core.problem, self._core.rows
        lower, upper = problem.row_lower[self._rows], problem.row_upper[self._rows]
        for row in {row for kind, row, _ in values if kind in ("side", "range")}:
            side = values.get(("side", row, -1), stated.sides.get(row, 0.0))
            span = values.get(("range", row, -1), stated.ranges.get(row))
            lower[self._places[row]], upper[self._places[row]] = stated.limits(row, side, span)
        entries = tuple((*place[1:], v) for place, v in values.items() if place[0] == "entry")
        if entries not in self._matrices:
            self._matrices[entries] = self._changed(*np.array(entries).T)
        return Block(
            variables,
            matrix=self._matrices[entries],
            row_lower=lower,
            row_upper=upper,
            row_names=lambda: self.named(list(self._row_names), name),
            name=name,
        )

    def _changed(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> Matrix:
        matrix, rows, columns = self._matrix, self._places[rows.astype(int)], columns.astype(int)
        height, old = matrix.shape[0], matrix.entry_columns().astype(np.int64)
        kept = ~np.isin(old * height + matrix.rows, columns * height + rows)
        return Matrix.from_entries(
            matrix.shape,
            np.append(matrix.rows[kept], rows),
            np.append(old[kept], columns),
            np.append(matrix.entry_values()[kept], values),
        )
