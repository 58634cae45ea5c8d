"""A model while a reader of named rows and columns collects it."""

import math
from array import array
from collections.abc import Callable, Container
from typing import Any, NamedTuple

import numpy as np

from lagrelax import BoolArray, FloatArray, InputError, Logic, Matrix, Problem, Source
from lagrelax_plugins.formats.remarks import Remarks, quoted

__all__ = ["MULTI_OBJECTIVE", "UNSUPPORTED", "ModelDraft", "Variables", "quoted", "unused_name"]

UNSUPPORTED = "{} content is not supported; lagrelax reads linear and mixed-integer models"
MULTI_OBJECTIVE = "multi-objective models are not supported; write the model with one objective"

_ROUNDING = 1e-13
_INFINITE = 1e20


class Variables(NamedTuple):
    names: list[str]
    costs: FloatArray
    lower: FloatArray
    upper: FloatArray
    integer: BoolArray
    binary: BoolArray


class StatedRows(NamedTuple):
    """The rows as an MPS file gives them, for a file that changes some of their values."""

    positions: dict[bytes, int]
    kinds: bytes
    sides: dict[int, float]
    ranges: dict[int, float]
    side_set: bytes
    range_set: bytes

    def limits(self, row: int, side: float, span: float | None) -> tuple[float, float]:
        kind, width = chr(self.kinds[row]), math.inf if span is None else abs(span)
        far = side + ((span or 0.0) if kind == "E" else width if kind == "G" else -width)
        return min(side, far), max(side, far)


class OrderedSet(NamedTuple):
    name: str
    kind: int
    members: list[tuple[float, int]]
    """Weights and columns."""
    offset: int


def by_weight(title: str, kind: int, members: list[tuple[float, int]]) -> list[int]:
    """The columns of a special ordered set, in its order."""
    if kind > 1 and len({weight for weight, _ in members}) < len(members):
        raise InputError(f"{title} has two equal weights, so its order is not known")
    return [column for _, column in sorted(members)]


class ModelDraft:
    def __init__(self) -> None:
        self.name = ""
        self.maximize = False
        self.constant = 0.0
        self.columns: dict[bytes, int] = {}
        self.costs: dict[int, float] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integer: set[int] = set()
        self.binary: set[int] = set()
        """Integer columns that keep only the part of their bounds from 0 to 1."""
        self.row_names: list[str] = []
        self.row_lower: Any = []
        self.row_upper: Any = []
        """Both are lists, unless a reader puts whole vectors in their place."""
        self.entries: tuple[Any, Any, Any] = array("i"), array("i"), array("d")
        """Rows, columns and values."""
        self.stated_rows: StatedRows | None = None
        self.remarks = Remarks()
        self.semis: dict[int, int] = {}
        """The semi-continuous columns. Like the next two, each comes with its offset."""
        self.sets: list[OrderedSet] = []
        self.indicators: list[tuple[int, int, bool, int]] = []
        """A row, a column and its value."""

    def column(self, name: bytes) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def deliver(self, source: Source) -> Problem:
        """The problem, with a warning for each choice that was made in reading it."""
        problem = self.problem()
        if self.semis or self.sets or self.indicators:
            ends = np.flatnonzero(np.frombuffer(source.data, np.uint8) == ord("\n"))
            logic = self._logic(
                lambda offset: str(source.error("", line=int(ends.searchsorted(offset)) + 1))
            )
            problem = logic.applied_to(problem)
        self.remarks.warn(source)
        return problem

    def _logic(self, where: Callable[[int], str]) -> Logic:
        logic = Logic()
        for column, offset in self.semis.items():
            logic.semi_continuous(column, where(offset))
        for number, (given, kind, members, offset) in enumerate(self.sets, start=1):
            name, place = given or f"sos{number}", where(offset)
            logic.sos(name, kind, by_weight(f"{place}the set {name}", kind, members), place)
        for row, column, value, offset in self.indicators:
            logic.indicator(row, column, value, where(offset))
        return logic

    def problem(self) -> Problem:
        names = [name.decode() for name in self.columns]
        integer, binary = np.zeros((2, len(names)), bool)
        integer[list(self.integer)] = binary[list(self.binary)] = True
        bounds = self._vector(self.lower, 0.0), self._vector(self.upper, math.inf)
        variables = Variables(names, self._vector(self.costs, 0.0), *bounds, integer, binary)
        sides = np.array(self.row_lower, float), np.array(self.row_upper, float)
        matrix = Matrix.from_entries((len(self.row_names), len(names)), *self.entries)
        return self.problem_of(variables, *sides, matrix)

    def problem_of(
        self, variables: Variables, row_lower: FloatArray, row_upper: FloatArray, matrix: Matrix
    ) -> Problem:
        """For a reader that has whole vectors. It changes the bounds and the sides in place."""
        names, costs, lower, upper, integer, binary = variables
        lower[binary], upper[binary] = lower[binary].clip(min=0.0), upper[binary].clip(max=1.0)
        integer = integer | binary
        only_zero = [column for column in self.semis if lower[column] > upper[column]]
        lower[only_zero] = upper[only_zero] = 0.0
        crossed = self._uncross("variable", names, lower, upper)
        crossed += self._uncross("row", self.row_names, row_lower, row_upper)
        # A Problem holds no crossed bounds. The row 0 ≥ 1 says the same in any units, and one
        # multiplier proves it.
        added = [unused_name(f"crossed_bounds_of_{n}", self.row_names) for n in crossed[:1]]
        if added:
            matrix = Matrix(matrix.shape[0] + 1, matrix.starts, matrix.rows, matrix.values)
        return Problem(
            costs,
            matrix,
            np.append(row_lower, [1.0] * len(added)),
            np.append(row_upper, [math.inf] * len(added)),
            lower=lower,
            upper=upper,
            integer=integer,
            sense="max" if self.maximize else "min",
            constant=self.constant,
            variable_names=names,
            row_names=self.row_names + added,
            name=self.name,
            kind="mixed-integer program" if integer.any() else "linear program",
            whole_model=True,
        )

    def _uncross(
        self, kind: str, names: list[str], lower: FloatArray, upper: FloatArray
    ) -> list[str]:
        """Open each pair of crossed bounds, and return the names of their owners."""
        crossed = np.flatnonzero((lower > upper) & (lower < _INFINITE) & (upper > -_INFINITE))
        # A Problem itself mends those that only rounding crosses, such as 0.1 + 0.2 and 0.3.
        crossed = crossed[lower[crossed] - upper[crossed] > _ROUNDING * np.abs(lower[crossed])]
        if crossed.size:
            first = crossed[0]
            sides = f"lower bound {lower[first]:.15g} and upper bound {upper[first]:.15g}"
            for at in crossed:
                self.remarks.add(
                    f"the {kind} {{}} has {sides}, so the model is infeasible", names[at].encode()
                )
            lower[crossed], upper[crossed] = np.floor(upper[crossed]), np.ceil(lower[crossed])
        return [names[at] for at in crossed]

    def _vector(self, values: dict[int, float], default: float) -> np.ndarray:
        vector = np.full(len(self.columns), default)
        vector[list(values)] = list(values.values())
        return vector


def unused_name(name: str, used: Container[str]) -> str:
    while name in used:
        name += "_"
    return name
