"""The 0/1 variables that stand for a model's logic. Results leave them out."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lagrelax.problem.names import NamedVector, Names
from lagrelax.support.arrays import FloatArray, IndexArray


class Switches(NamedTuple):
    """One for each run of `width` neighbours among the `members`, of which one at most is on."""

    members: IndexArray
    width: int
    threshold: float = 0.0
    """Members that are smaller than this count as zero."""


class Reach(NamedTuple):
    """A bound on sign · variable that a row's coefficients rest on."""

    variable: int
    sign: float
    value: float
    is_implied: bool


class Conditional(NamedTuple):
    """A row with an indicator, as it was given. `added` went into its coefficient of `flag`."""

    row: int
    flag: int
    value: bool
    added: float
    lower: float
    upper: float


class Condition(NamedTuple):
    """What a row helps to state: a set or a row of this name, or a variable's gap."""

    name: str
    reaches: list[Reach]
    is_gap: bool = False


class Helpers(NamedTuple):
    own: Names
    """The user's own variables, which come first."""
    groups: Sequence[Switches]
    rows: Sequence[str]
    """The names of the rows that tie the helpers to those."""
    conditions: Mapping[str, Condition]
    """For each of those rows, and for each row that has an indicator."""
    conditionals: Sequence[Conditional]
    gaps: Mapping[int, tuple[float, float]]
    """The given bounds of the semi-continuous variables."""

    @property
    def rests_on_rows(self) -> bool:
        return any(e.is_implied for each in self.conditions.values() for e in each.reaches)

    def second_sides(self) -> dict[str, str]:
        """The `rows` that state the other side of a row with an indicator, with its name."""
        own = self.conditions.keys() - set(self.rows)
        stated = {row: self.conditions[row] for row in self.rows}
        return {
            row: each.name for row, each in stated.items() if each.name in own and not each.is_gap
        }

    def folded(self, values: FloatArray, names: Names) -> FloatArray:
        """Of a vector over all rows: an indicator's second row adds to its first; ties get 0."""
        values = values.copy()
        for second, first in self.second_sides().items():
            values[names.find(first)] += values[names.find(second)]
        for name in self.rows:
            values[names.find(name)] = 0.0
        return values

    def filled(self, x: FloatArray) -> FloatArray:
        """The user's own values, and then the helpers' that go with them."""
        parts = [x[: len(self.own)]]
        for members, width, threshold in self.groups:
            sizes = np.convolve(np.abs(x[members]), np.ones(width), "valid")
            parts.append((np.arange(sizes.size) == sizes.argmax()) * float(sizes.max() > threshold))
        return np.concatenate(parts)

    def completed(self, values: Mapping[str, float], names: Names) -> NamedVector:
        """As `filled`, by name. `names` are those of all variables."""
        x, others = names.split(values)
        return NamedVector(names, self.filled(x), others)
