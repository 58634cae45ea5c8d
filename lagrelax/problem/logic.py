"""States special ordered sets, indicators and semi-continuous variables as linear rows."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lagrelax.errors import InputError
from lagrelax.problem.helpers import Condition, Conditional, Helpers, Reach, Switches
from lagrelax.problem.implied_bounds import implied_bounds
from lagrelax.problem.matrix import Matrix
from lagrelax.problem.problem import Problem, amended
from lagrelax.support.arrays import FloatArray, IndexArray, as_indices, require_within

# An implied bound is widened by this share. If it were within a solver's tolerance of the row that
# implies it, the solver would let it stand for that row, and miss the row by its rounding.
_ROOM = 1e-3


class _Set(NamedTuple):
    title: str
    name: str
    width: int
    members: IndexArray


class _Indicator(NamedTuple):
    where: str
    row: int
    variable: int
    value: bool


class Logic:
    """Collects conditions that are not linear, for `applied_to`. Variables and rows are positions.

    Each method takes `where`, a few words such as "line 7: " that begin its error messages.
    """

    def __init__(self) -> None:
        self._sets, self._indicators = list[_Set](), list[_Indicator]()
        self._gaps = dict[int, str]()

    def __bool__(self) -> bool:
        return bool(self._sets or self._indicators or self._gaps)

    def sos(self, name: str, kind: int, variables: Iterable[int], where: str = "") -> None:
        """At most `kind` of these variables are not zero, and those are neighbours in the list."""
        members, title = (
            as_indices("variables", list(variables)),
            f"{where}the SOS{kind} set {name}",
        )
        if kind < 1 or np.unique(members).size < members.size:
            raise InputError(f"{title} needs a type of 1 or more, and each variable only once")
        if members.size > kind:
            self._sets.append(_Set(title, name, int(kind), members))

    def indicator(self, row: int, variable: int, value: bool = True, where: str = "") -> None:
        """The row must hold only while this 0/1 variable has this value."""
        self._indicators.append(_Indicator(where, row, variable, bool(value)))

    def semi_continuous(self, variable: int, where: str = "") -> None:
        """The variable may be 0 too, besides what its bounds allow."""
        self._gaps[variable] = where

    def applied_to(self, problem: Problem) -> Problem:
        """A problem with the same solutions in the given variables, which results alone show.

        It needs finite bounds, stated or implied by the other rows, and names one that is missing.
        The new rows rest on those bounds, so change the data before this, and not after.
        """
        if not self:
            return problem
        if problem.blocks or problem.helpers is not None:
            raise InputError("logic can be applied only once, and to a problem without blocks")
        rows = np.array([each.row for each in self._indicators], int)
        used = [*self._gaps, *(each.variable for each in self._indicators)]
        require_within("an indicator", rows, problem.row_lower.size)
        for members in (np.array(used, int), *(each.members for each in self._sets)):
            require_within("the logic", members, problem.costs.size)
        if np.unique(rows).size < rows.size:
            twice = problem.row_names[np.bincount(rows).argmax()]
            raise InputError(f"the row {twice} has more than one indicator")
        rewriting = _Rewriting(problem, np.array([*self._gaps], int), rows)
        for variable, where in self._gaps.items():
            rewriting.add_gap(variable, where)
        for each in self._sets:
            rewriting.add_set(each)
        for indicator in self._indicators:
            rewriting.add_indicator(indicator)
        return rewriting.result()


class _Rewriting:
    def __init__(self, given: Problem, gaps: IndexArray, conditional: IndexArray) -> None:
        self._given, self._across = given, given.matrix.transpose()
        lower, upper = given.lower.copy(), given.upper.copy()
        lower[gaps], upper[gaps] = np.minimum(lower[gaps], 0), np.maximum(upper[gaps], 0)
        least, most = given.row_lower.tolist(), given.row_upper.tolist()
        for row in conditional.tolist():
            least[row], most[row] = -np.inf, np.inf
        self._open = given.replace(lower=lower, upper=upper, row_lower=least, row_upper=most)
        lower, upper = implied_bounds(self._open)
        self._lower = np.where(given.integer, np.ceil(lower - 1e-6), lower)
        self._upper = np.where(given.integer, np.floor(upper + 1e-6), upper)
        self._least, self._most, self._row_names = least, most, list(given.row_names)
        self._names, self._groups, self._ties = (
            list(given.variable_names),
            list[Switches](),
            list[str](),
        )
        self._entries = list[tuple[int, int, float]]()
        self._conditions, self._conditionals = dict[str, Condition](), list[Conditional]()
        self._gaps, self._present = dict[int, tuple[float, float]](), Condition("", [])
        self._taken = {*self._names, *self._row_names}

    def add_gap(self, variable: int, where: str) -> None:
        lower, upper = self._given.lower[variable], self._given.upper[variable]
        if lower <= 0 <= upper:
            return
        name, self._gaps[variable] = self._names[variable], (lower, upper)
        self._present = Condition(name, [], is_gap=True)
        title, sign = f"{where}the semi-continuous variable {name}", 1.0 if lower > 0 else -1.0
        near, far = lower if sign > 0 else upper, self._bound(variable, sign, title)
        (switch,) = self._switches(f"{name}_on", Switches(np.array([variable]), 1, abs(near) / 2))
        self._tie(f"{name}_least", {variable: -sign, switch: sign * near})
        self._tie(f"{name}_most", {variable: sign, switch: -sign * far})

    def add_set(self, each: _Set) -> None:
        self._present = Condition(each.name, [])
        switches = self._switches(f"{each.name}_on", Switches(each.members, each.width))
        self._tie(each.name, dict.fromkeys(switches, 1.0), 1.0)
        for place, variable in enumerate(each.members.tolist()):
            covering = switches[max(place - each.width + 1, 0) : place + 1]
            for sign in (1.0, -1.0):
                if (reach := sign * self._bound(variable, sign, each.title)) > 0:
                    terms = {variable: sign} | dict.fromkeys(covering, -reach)
                    self._tie(f"{each.name}_{self._names[variable]}", terms)

    def add_indicator(self, each: _Indicator) -> None:
        """Its first side takes the place of the row, and a second one is added."""
        given, across, name = self._given, self._across, self._row_names[each.row]
        title, flag = f"{each.where}the indicator of the row {name}", each.variable
        if not (given.integer[flag] and self._lower[flag] >= 0 and self._upper[flag] <= 1):
            raise InputError(f"{title} is {self._names[flag]}, which is no 0/1 variable")
        entries = slice(*across.starts[each.row : each.row + 2])
        terms = dict(
            zip(across.rows[entries].tolist(), across.entry_values()[entries], strict=True)
        )
        row: int | None = each.row
        self._present = self._conditions[name] = Condition(name, [])
        for sign, side in ((1.0, given.row_upper[each.row]), (-1.0, given.row_lower[each.row])):
            if np.isinf(side):
                continue
            farthest = sum(a * self._bound(at, sign * np.sign(a), title) for at, a in terms.items())
            slack = sign * max(sign * (farthest - side), 0.0)
            if row is None:
                row = self._row(f"{name}_lower", terms)
            self._entries.append((row, flag, added := slack if each.value else -slack))
            if row == each.row:
                sides = given.row_lower[row], given.row_upper[row]
                self._conditionals.append(Conditional(row, flag, each.value, added, *sides))
            (self._most if sign > 0 else self._least)[row], row = side + slack * each.value, None

    def result(self) -> Problem:
        given, matrix, added = (
            self._open,
            self._open.matrix,
            len(self._names) - self._open.costs.size,
        )
        rows, columns, values = np.array(self._entries).reshape(-1, 3).T
        entries = (
            np.append(matrix.rows, rows.astype(int)),
            np.append(matrix.entry_columns(), columns.astype(int)),
            np.append(matrix.entry_values(), values),
        )

        def longer(vector: FloatArray, value: float) -> FloatArray:
            return np.append(vector, np.full(added, value))

        problem = given.replace(
            costs=longer(given.costs, 0.0),
            matrix=Matrix.from_entries((len(self._row_names), len(self._names)), *entries),
            row_lower=self._least,
            row_upper=self._most,
            lower=longer(given.lower, 0.0),
            upper=longer(given.upper, 1.0),
            integer=longer(given.integer.astype(float), 1.0),
            variable_names=self._names,
            row_names=self._row_names,
            kind="mixed-integer program"
            if added and given.kind == "linear program"
            else given.kind,
        )
        parts = self._groups, self._ties, self._conditions, self._conditionals, self._gaps
        return amended(problem, helpers=Helpers(given.variable_names, *parts))

    def _bound(self, variable: int, sign: float, title: str) -> float:
        if np.isinf(bound := (self._upper if sign > 0 else self._lower)[variable]):
            side, name = "upper" if sign > 0 else "lower", self._names[variable]
            raise InputError(f"{title} needs a finite {side} bound on {name}, which no row implies")
        stated = (self._open.upper if sign > 0 else self._open.lower)[variable]
        is_implied = bool(sign * bound < sign * stated)
        self._present.reaches.append(Reach(variable, sign, sign * float(bound), is_implied))
        is_rounded = is_implied and not self._given.integer[variable]
        return float(bound + sign * abs(bound) * _ROOM * is_rounded)

    def _switches(self, stem: str, group: Switches) -> list[int]:
        first, count = len(self._names), group.members.size - group.width + 1
        self._names += [self._unused(f"{stem}{number + 1}") for number in range(count)]
        self._groups.append(group)
        return list(range(first, first + count))

    def _tie(self, name: str, terms: dict[int, float], most: float = 0.0) -> None:
        self._most[self._row(name, terms)] = most

    def _row(self, name: str, terms: dict[int, float]) -> int:
        row = len(self._row_names)
        self._row_names.append(self._unused(name))
        self._ties.append(self._row_names[-1])
        self._conditions[self._row_names[-1]] = self._present
        self._least.append(-np.inf)
        self._most.append(np.inf)
        self._entries += [(row, variable, value) for variable, value in terms.items()]
        return row

    def _unused(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name
