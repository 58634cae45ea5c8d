"""A problem as min cx, Ax = b, x ≥ 0, in exact fractions."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lagrelax import FloatArray, Problem

_ROUNDING = 1e-13


def exact(value: float) -> Fraction:
    """The decimal that `value` prints as, which is what a file said."""
    return Fraction(repr(float(value)))


def is_rounded(problem: Problem) -> bool:
    """Whether some number has so many digits that it was computed, and not written down."""
    sides = problem.row_lower, problem.row_upper, problem.lower, problem.upper
    numbers = np.unique(np.concatenate([problem.matrix.entry_values(), problem.costs, *sides]))
    return any(float(f"{each:.14g}") != each for each in numbers.tolist())


class Variable(NamedTuple):
    name: str
    cost: Fraction
    integer: bool
    origin: int | None = None
    """The problem's variable that moves by `sign` for each unit of this one."""
    sign: int = 1


class Equation(NamedTuple):
    entries: dict[int, Fraction]
    side: Fraction
    origin: int | None
    """The problem's row, or None for a variable's bound."""


class StandardForm:
    def __init__(self, problem: Problem, *, rounded: bool = False) -> None:
        """With `rounded` data, a difference that only their rounding leaves counts as zero."""
        self.rounded = rounded
        self.variables: list[Variable] = []
        self.equations: list[Equation] = []
        self._row_count = problem.matrix.shape[0]
        self._offsets: list[Fraction] = []
        parts = [self._add_variable(problem, column) for column in range(problem.costs.size)]
        by_rows = problem.matrix.transpose()
        values = by_rows.entry_values()
        for row, name in enumerate(problem.row_names):
            entries, shift = dict[int, Fraction](), Fraction(0)
            for at in range(by_rows.starts[row], by_rows.starts[row + 1]):
                column, value = by_rows.rows[at], exact(values[at])
                shift = self.difference(shift, -value * self._offsets[column])
                entries |= {part: value * self.variables[part].sign for part in parts[column]}
            self._add_sides(
                name, entries, problem.row_lower[row], problem.row_upper[row], shift, row
            )
        for column, name in enumerate(problem.variable_names):
            if math.isfinite(problem.lower[column]):
                entries, shift = {parts[column][0]: Fraction(1)}, self._offsets[column]
                self._add_sides(name, entries, -math.inf, problem.upper[column], shift, None)
        pairs = zip(problem.costs, self._offsets, strict=True)
        self.constant = exact(problem.constant) + sum(exact(cost) * at for cost, at in pairs)

    def difference(self, first: Fraction, second: Fraction) -> Fraction:
        exact_value = first - second
        is_noise = self.rounded and first and abs(exact_value / first) < _ROUNDING
        return Fraction(0) if is_noise else exact_value

    def point(self, values: list[Fraction]) -> FloatArray:
        return self._restored(list(self._offsets), values)

    def direction(self, values: list[Fraction]) -> FloatArray:
        return self._restored([Fraction(0)] * len(self._offsets), values)

    def multipliers(self, duals: list[Fraction]) -> FloatArray:
        totals = [Fraction(0)] * self._row_count
        for equation, dual in zip(self.equations, duals, strict=True):
            if equation.origin is not None:
                totals[equation.origin] += dual
        return np.array(totals, dtype=np.float64)

    def _restored(self, x: list[Fraction], values: list[Fraction]) -> FloatArray:
        for variable, value in zip(self.variables, values, strict=False):
            if variable.origin is not None:
                x[variable.origin] += variable.sign * value
        return np.array(x, dtype=np.float64)

    def _add_variable(self, problem: Problem, column: int) -> list[int]:
        lower, upper = problem.lower[column], problem.upper[column]
        signs = [1] if math.isfinite(lower) else [-1] if math.isfinite(upper) else [1, -1]
        offset = exact(lower if signs == [1] else upper if signs == [-1] else 0.0)
        self._offsets.append(offset)
        integer = bool(problem.integer[column]) and offset.denominator == 1
        name, cost = problem.variable_names[column], exact(problem.costs[column])
        for sign in signs:
            label = name if sign == 1 else f"-{name}"
            self.variables.append(Variable(label, sign * cost, integer, column, sign))
        return list(range(len(self.variables) - len(signs), len(self.variables)))

    def _add_sides(
        self,
        name: str,
        entries: dict[int, Fraction],
        lower: float,
        upper: float,
        shift: Fraction,
        origin: int | None,
    ) -> None:
        if lower == upper:
            self.equations.append(Equation(entries, self.difference(exact(lower), shift), origin))
            return
        whole = all(self.variables[at].integer and a.denominator == 1 for at, a in entries.items())
        for side, sign, label in ((lower, -1, "surplus"), (upper, 1, "slack")):
            if math.isfinite(side):
                right, slack = (
                    self.difference(exact(side), shift),
                    {len(self.variables): Fraction(sign)},
                )
                integer = whole and right.denominator == 1
                self.variables.append(Variable(f"{label}({name})", Fraction(0), integer))
                self.equations.append(Equation(entries | slack, right, origin))
