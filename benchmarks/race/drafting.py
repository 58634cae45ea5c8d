"""Collects a model's variables and rows, and writes them as a shuffled LP file."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from numpy.random import Generator

Term = tuple[int, float]  # variable, coefficient
Sense = Literal["<=", ">=", "="]


@dataclass
class Variable:
    """A non-negative decision variable."""

    cost: float
    upper: float
    kind: Literal["continuous", "binary", "integer"]


@dataclass
class Model:
    """A minimisation MIP whose variables are referred to by position."""

    variables: list[Variable] = field(default_factory=list)
    rows: list[tuple[dict[int, float], Sense, float]] = field(default_factory=list)

    def continuous(self, cost: float = 0.0, upper: float = math.inf) -> int:
        self.variables.append(Variable(cost, upper, "continuous"))
        return len(self.variables) - 1

    def binary(self, cost: float = 0.0) -> int:
        self.variables.append(Variable(cost, 1, "binary"))
        return len(self.variables) - 1

    def integer(self, cost: float = 0.0, upper: float = math.inf) -> int:
        self.variables.append(Variable(cost, upper, "integer"))
        return len(self.variables) - 1

    def add(self, terms: Iterable[Term], sense: Sense, rhs: float) -> None:
        """Add a row, merging repeated variables and skipping it if empty and satisfied."""
        merged: dict[int, float] = defaultdict(float)
        for variable, coefficient in terms:
            merged[variable] += coefficient
        row = {variable: value for variable, value in merged.items() if value}
        if row:
            self.rows.append((row, sense, rhs))
        elif not {"<=": rhs >= 0, ">=": rhs <= 0, "=": rhs == 0}[sense]:
            raise ValueError(f"empty row cannot be {sense} {rhs}")


def total(variables: Iterable[int], coefficient: float = 1.0) -> list[Term]:
    """Give every variable the same coefficient."""
    return [(variable, coefficient) for variable in variables]


def draw(rng: Generator, low: float, high: float, digits: int = 2) -> float:
    """Draw a uniform number, rounded as it would be in a spreadsheet."""
    return round(float(rng.uniform(low, high)), digits)


def lp_text(model: Model, rng: Generator) -> str:
    """Format the model as CPLEX LP, with variables and rows shuffled under neutral names."""
    order = rng.permutation(len(model.variables)).tolist()
    label = {old: new for new, old in enumerate(order)}
    variables = [model.variables[old] for old in order]

    def expression(terms: Iterable[Term]) -> str:
        words = [f"{value:+.10g} x{index}" for index, value in sorted(terms)]
        return "\n  ".join(" ".join(words[at : at + 4]) for at in range(0, len(words), 4))

    # Zero costs are written too, so that a reader meets the columns in the shuffled order.
    objective = expression((index, round(v.cost, 4)) for index, v in enumerate(variables))
    lines = ["Minimize", f" obj: {objective}", "Subject To"]
    for position, old in enumerate(rng.permutation(len(model.rows))):
        row, sense, rhs = model.rows[old]
        left = expression((label[variable], value) for variable, value in row.items())
        lines.append(f" r{position}: {left} {sense} {rhs:.10g}")
    lines.append("Bounds")
    for index, variable in enumerate(variables):
        if variable.kind != "binary" and math.isfinite(variable.upper):
            lines.append(f" 0 <= x{index} <= {variable.upper:.10g}")
    for heading, kind in (("Binaries", "binary"), ("Generals", "integer")):
        names = " ".join(f"x{index}" for index, v in enumerate(variables) if v.kind == kind)
        if names:
            lines += [heading, *textwrap.wrap(names, 99, initial_indent=" ", subsequent_indent=" ")]
    return "\n".join([*lines, "End", ""])
