"""The optimum of a tiny LP in rational arithmetic, which no big M can mislead."""

import math
from fractions import Fraction


def minimum(costs, matrix, row_lower, row_upper, lower, upper):
    """inf if there is no point, -inf if there is no end."""
    # Each variable is an offset plus or minus nonnegative ones, and each limit a row a·z ≤ b.
    offsets = [low if math.isfinite(low) else 0.0 for low in lower]
    parts = [(at, 1) for at in range(len(costs)) if lower[at] < upper[at]]
    parts += [(at, -1) for at in range(len(costs)) if lower[at] == -math.inf]
    limits = list(zip(matrix.tolist(), row_upper, strict=True))
    limits += zip((-matrix).tolist(), -row_lower, strict=True)
    limits += [([at == own for at in range(len(costs))], upper[own]) for own in dict(parts)]

    def shifted(entries, side):
        rest = Fraction(side) - sum(
            Fraction(a) * Fraction(b) for a, b in zip(entries, offsets, strict=True) if a and b
        )
        return [*(Fraction(entries[at]) * sign for at, sign in parts), rest]

    rows = [shifted(entries, side) for entries, side in limits if math.isfinite(side)]
    return _Dictionary(rows, shifted(costs, 0)).minimum()


class _Dictionary:
    """Bland's rule, with one artificial variable that every row may draw on."""

    def __init__(self, rows, costs):
        self.width = len(costs) - 1
        self.rows = [[*row[:-1], Fraction(-1), row[-1]] for row in rows]
        self.costs = [*costs[:-1], Fraction(0), costs[-1]]
        self.violation = [Fraction(at == self.width) for at in range(self.width + 2)]
        self.outside = [*range(self.width), -1]
        self.basic = list(range(self.width, self.width + len(rows)))

    def minimum(self):
        if any(row[-1] < 0 for row in self.rows):
            self.pivot(min(range(len(self.rows)), key=lambda at: self.rows[at][-1]), self.width)
            self.descend(self.violation)
            # Ties go to the artificial variable, so it leaves as soon as it reaches zero.
            if -1 in self.basic:
                return math.inf
        return float(-self.costs[-1]) if self.descend(self.costs) else -math.inf

    def descend(self, objective):
        while entering := [
            (name, at) for at, name in enumerate(self.outside) if objective[at] < 0 <= name
        ]:
            column = min(entering)[1]
            ratios = [
                (row[-1] / row[column], self.basic[at], at)
                for at, row in enumerate(self.rows)
                if row[column] > 0
            ]
            if not ratios:
                return False
            self.pivot(min(ratios)[2], column)
        return True

    def pivot(self, position, column):
        unit, element = self.rows[position], self.rows[position][column]
        unit[column] = Fraction(1)
        unit[:] = [entry / element for entry in unit]
        for row in (*self.rows, self.costs, self.violation):
            if row is not unit and (factor := row[column]):
                row[column] = Fraction(0)
                row[:] = [a - factor * b if b else a for a, b in zip(row, unit, strict=True)]
        self.basic[position], self.outside[column] = self.outside[column], self.basic[position]
