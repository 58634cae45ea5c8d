"""A simplex tableau in exact fractions."""

import math
from fractions import Fraction
from typing import Literal, TypeAlias

from lagrelax_plugins.drivers.tableau.standard_form import StandardForm

Rule: TypeAlias = Literal["most-negative", "greatest-improvement", "bland"]
_ZERO, _ONE = Fraction(0), Fraction(1)


class Table:
    """Each row ends with its right-hand side, and the cost row with −z.

    Every equation has an artificial column. It may never enter, and stays to give the duals.
    """

    def __init__(self, form: StandardForm) -> None:
        self._less, self._rounded = form.difference, form.rounded
        count, height = len(form.variables), len(form.equations)
        self.artificial = range(count, count + height)
        self.names = [each.name for each in form.variables] + [f"a{n + 1}" for n in range(height)]
        self.integer = [each.integer for each in form.variables] + [False] * height
        self._signs = [-1 if each.side < 0 else 1 for each in form.equations]
        self.rows = []
        for number, (equation, sign) in enumerate(zip(form.equations, self._signs, strict=True)):
            row = [sign * equation.entries.get(column, _ZERO) for column in range(count)]
            units = [_ONE if other == number else _ZERO for other in range(height)]
            self.rows.append([*row, *units, sign * equation.side])
        self.basis = list(self.artificial)
        self.costs = [_ZERO] * (count + height + 1)
        self._artificial_cost = _ZERO

    @property
    def objective(self) -> Fraction:
        return -self.costs[-1]

    @property
    def real_columns(self) -> list[int]:
        return [column for column in range(len(self.names)) if column not in self.artificial]

    def set_costs(self, costs: list[Fraction], artificial_cost: Fraction) -> None:
        self._artificial_cost = artificial_cost
        self.costs = [*costs, *[artificial_cost] * len(self.artificial), _ZERO]
        for row, column in zip(self.rows, self.basis, strict=True):
            self.costs = self._eliminated(self.costs, row, column)

    def pivot(self, position: int, column: int) -> None:
        element = self.rows[position][column]
        unit = [entry / element for entry in self.rows[position]]
        self.rows = [self._eliminated(row, unit, column) for row in self.rows]
        self.rows[position], self.basis[position] = unit, column
        self.costs = self._eliminated(self.costs, unit, column)
        if self._rounded and self._artificial_cost:
            # This sum mixes the rows' units, so no part of it may pass for rounding.
            pairs = zip(self.rows, self.basis, strict=True)
            open_rows = [row for row, basic in pairs if basic in self.artificial]
            self.costs = [
                self._artificial_cost
                * ((at in self.artificial) - sum(row[at] for row in open_rows))
                for at in range(len(unit))
            ]

    def entering(self, rule: Rule) -> int | None:
        """None at an optimum. Ties go to the first column."""
        improving = [column for column in self.real_columns if self.costs[column] < 0]
        if not improving or rule == "bland":
            return next(iter(improving), None)
        return min(
            improving, key=self.costs.__getitem__ if rule == "most-negative" else self._change
        )

    def leaving(self, column: int) -> int | None:
        """The row of the least ratio, zero included; None if the column can rise without end."""
        ratios = [
            (row[-1] / row[column], basic, position)
            for position, (row, basic) in enumerate(zip(self.rows, self.basis, strict=True))
            if row[column] > 0
        ]
        return min(ratios)[2] if ratios else None

    def values(self) -> list[Fraction]:
        basic = {column: row[-1] for row, column in zip(self.rows, self.basis, strict=True)}
        return [basic.get(column, _ZERO) for column in range(len(self.names))]

    def ray(self, entering: int) -> list[Fraction]:
        moves = {column: -row[entering] for row, column in zip(self.rows, self.basis, strict=True)}
        return [
            moves.get(column, Fraction(column == entering)) for column in range(len(self.names))
        ]

    def duals(self) -> list[Fraction]:
        pairs = zip(self._signs, self.artificial, strict=True)
        return [sign * (self._artificial_cost - self.costs[column]) for sign, column in pairs]

    def add_cut(self, name: str, entries: list[Fraction]) -> None:
        """Add ``entries · x ≥ 1``, with its surplus in the basis."""
        for row in (*self.rows, self.costs):
            row.insert(-1, _ZERO)
        self.rows.append([*(-entry for entry in entries), _ONE, -_ONE])
        self.basis.append(len(self.names))
        self.names.append(name)
        self.integer.append(False)

    def render(self) -> str:
        shown = [-1, *(range(len(self.names)) if self._artificial_cost else self.real_columns)]
        labels = ["-z", *(self.names[column] for column in self.basis)]
        cells = [["", "", *(self.names[column] for column in shown[1:])]]
        for label, row in zip(labels, (self.costs, *self.rows), strict=True):
            cells.append([label, *(str(row[column]) for column in shown)])
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return "\n".join("  ".join(map(str.rjust, line, widths)) for line in cells)

    def _change(self, column: int) -> Fraction | float:
        position = self.leaving(column)
        if position is None:
            return -math.inf
        return self.costs[column] * self.rows[position][-1] / self.rows[position][column]

    def _eliminated(self, row: list[Fraction], unit: list[Fraction], column: int) -> list[Fraction]:
        factor = row[column]
        if not factor:
            return row
        pairs = zip(row, unit, strict=True)
        return [self._less(entry, factor * other) if other else entry for entry, other in pairs]
