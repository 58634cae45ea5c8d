"""The problem: immutable data, validated once."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
from numbers import Real
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lagrelax.errors import InputError
from lagrelax.problem.helpers import Helpers
from lagrelax.problem.labels import aligned
from lagrelax.problem.limits import in_order
from lagrelax.problem.matrix import Matrix, without_rows
from lagrelax.problem.names import Names
from lagrelax.problem.oracle import Oracle
from lagrelax.problem.origin import Origin
from lagrelax.problem.ties import Ties
from lagrelax.problem.units import Rows, Units, natural_units
from lagrelax.support.arrays import (
    BoolArray,
    FloatArray,
    IndexArray,
    as_bound,
    as_floats,
    as_indices,
    as_vector,
    frozen,
    require_within,
)
from lagrelax.support.immutable import Immutable


class BuildsOracle(Protocol):
    """What a problem knows of an `OracleFactory`."""

    def build(self, problem: "Problem", block: "Block") -> Oracle: ...


Sense: TypeAlias = Literal["min", "max"]
OracleChoice: TypeAlias = Oracle | BuildsOracle | str | None
GivenNames: TypeAlias = Iterable[str] | Callable[[], Iterable[str]] | None

_MOST_COPIES = 10**9
_HUGE_SIDE = 1e300


class _Rows(Immutable):
    """``row_lower ≤ matrix · x ≤ row_upper``: what a Problem and a Block share."""

    matrix: Matrix
    row_lower: FloatArray
    row_upper: FloatArray
    row_names: Names

    def __init__(
        self, matrix: Matrix, lower: ArrayLike, upper: ArrayLike, names: GivenNames
    ) -> None:
        count = matrix.shape[0]
        self.matrix = matrix
        sides = as_bound("row_lower", lower, count), as_bound("row_upper", upper, count)
        self.row_names = _names(count, "r", names)
        self.row_lower, self.row_upper = in_order("row", self.row_names, *sides)

    @cached_property
    def _limits(self) -> list[tuple[FloatArray, FloatArray]]:
        """The sides that are finite in some row, with the signed factors of their violations."""
        return [
            (side, sign / np.abs(side).clip(1, _HUGE_SIDE))
            for side, sign in ((self.row_lower, 1.0), (self.row_upper, -1.0))
            if np.isfinite(side).any()
        ]

    def max_violation(self, activity: FloatArray) -> float:
        """The largest violation of a row at this activity, divided by max(1, abs(rhs))."""
        largest = 0.0
        for side, factors in self._limits:
            misses = side - activity
            misses *= factors
            largest = float(misses.max(initial=largest))
        return largest + 0.0


class Block(_Rows):
    """Variables that one oracle optimises over, apart from all the others.

    Blocks may share variables. Each then works on a copy, and the copies' equality is relaxed.

    :param variables: Positions in the problem. None makes the block *implicit*: its oracle
        takes the multipliers and returns a `Column`.
    :param oracle: A function, or an installed oracle or its name. By default, the first
        installed oracle that fits the block's rows.
    :param matrix: The block's own rows, with one column for each of `variables`.
    :param parts: A label from 0 up for each variable, where the block is a product of
        independent parts that one oracle call solves together.
    :param count: How many identical copies the block stands for: a number, or the least and the
        most, as in ``(0, 5)`` for at most five. Its rows and bounds describe one copy, and its
        variables hold the sum over all.
    :param complete: Says that the rows, the bounds and the integrality describe the block fully,
        so that the oracle is only a quicker way to solve it. Every heuristic and solver can then
        work on its rows.
    """

    variables: IndexArray
    implicit: bool
    oracle: OracleChoice
    opaque: bool
    """Whether its oracle may know constraints that its rows do not state."""
    parts: IndexArray | None
    name: str
    count: tuple[int, int] = (1, 1)
    complete: bool = False

    def __init__(
        self,
        variables: ArrayLike | None,
        oracle: OracleChoice = None,
        *,
        matrix: Any = None,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        row_names: GivenNames = None,
        parts: ArrayLike | None = None,
        name: str = "",
        count: int | tuple[int, int] = 1,
        complete: bool = False,
    ) -> None:
        members = as_indices("variables", [] if variables is None else variables).astype(np.int64)
        rows = (
            Matrix(0, np.zeros(members.size + 1, int), []) if matrix is None else Matrix.of(matrix)
        )
        if rows.shape[1] != members.size:
            raise InputError(f"a block has {members.size} variables but {rows.shape[1]} columns")
        labels = None if parts is None else frozen(as_indices("parts", parts).astype(np.int64))
        if labels is not None:
            if labels.size != members.size:
                raise InputError(f"a block has {members.size} variables but {labels.size} parts")
            require_within("parts", labels, members.size)
        if variables is None and oracle is None:
            raise InputError("an implicit block needs an oracle")
        if variables is None and complete:
            raise InputError("an implicit block has no rows, so it cannot be complete")
        row_names, (row_lower, row_upper) = aligned(
            matrix, 0, row_names, "r", row_lower=row_lower, row_upper=row_upper
        )
        super().__init__(rows, row_lower, row_upper, row_names)
        self.variables, self.implicit = frozen(members), variables is None
        self.oracle, self.complete = oracle, bool(complete)
        self.opaque = callable(oracle) and not (isinstance(oracle, type) or complete)
        self.parts, self.name, self.count = labels, name, _count_range(count)
        if labels is not None and self.is_counted:
            raise InputError("a block cannot have both parts and a count")
        self._finish()

    @property
    def is_counted(self) -> bool:
        """Whether it stands for anything but exactly one copy."""
        return self.count != (1, 1)


class Problem(_Rows):
    """Optimise ``costs · x + constant`` with ``row_lower ≤ matrix · x ≤ row_upper`` and x in P.

    The rows of `matrix` are the relaxed ones. P is the product of the `blocks` and, for the
    variables in no block, of their bounds. A scalar stands for a whole vector. The labels of
    pandas objects become names, and decide the order of each vector.

    :param matrix: A dense array, a SciPy sparse matrix or a `Matrix`. A problem whose blocks are
        all implicit needs neither this nor `costs`.
    :param lower: By default 0, except that a function given as an oracle is left unrestricted.
    :param oracle: Short for one block that holds every variable.
    :param variable_names: These and `row_names` may also be a function that lists them, which is
        called only when a name is needed.
    :param whole_model: True if `matrix` holds all rows of a model, among which `solve` is to
        choose the ones to relax.
    :param kind: A few words for people, such as "set covering".
    :param caveat: A sentence on how to read a relaxed point, for a result without a solution.
    :param remark: A sentence for every result, such as that the data are only a sample.
    :param structure: Any data that the family's own oracles and heuristics need.
    """

    costs: FloatArray
    lower: FloatArray
    upper: FloatArray
    integer: BoolArray
    sense: Sense
    constant: float
    blocks: tuple[Block, ...]
    box_variables: IndexArray
    """The variables that are in no block."""
    linking_variables: IndexArray
    """The variables that are in several blocks."""
    ties: Ties | None = None
    """Set in the problem of a run, where each block has its own copies of those."""
    helpers: Helpers | None = None
    """Set where `Logic` has added variables."""
    variable_names: Names
    whole_model: bool
    name: str
    kind: str
    caveat: str
    remark: str = ""
    structure: object
    origin: Origin | None
    """How `read` made this problem."""

    def __init__(
        self,
        costs: ArrayLike = (),
        matrix: Any = None,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
        sense: Sense = "min",
        constant: float = 0.0,
        oracle: OracleChoice = None,
        blocks: Sequence[Block] = (),
        variable_names: GivenNames = None,
        row_names: GivenNames = None,
        whole_model: bool = False,
        name: str = "",
        kind: str = "",
        caveat: str = "",
        remark: str = "",
        structure: object = None,
    ) -> None:
        row_names, (row_lower, row_upper) = aligned(
            matrix, 0, row_names, "r", row_lower=row_lower, row_upper=row_upper
        )
        variable_names, (costs, lower, upper, integer) = aligned(
            matrix, 1, variable_names, "x", costs=costs, lower=lower, upper=upper, integer=integer
        )
        if matrix is None:
            row_names = row_names() if callable(row_names) else row_names
            row_names = row_names if isinstance(row_names, Names | None) else list(row_names)
            matrix = _no_columns(costs, blocks, row_lower, row_upper, row_names)
        super().__init__(Matrix.of(matrix), row_lower, row_upper, row_names)
        count = self.matrix.shape[1]
        if sense not in ("min", "max"):
            raise InputError(f"sense must be 'min' or 'max', not {sense!r}")
        if oracle is not None:
            if blocks:
                raise InputError("give either one oracle or blocks, not both")
            blocks = [Block(np.arange(count), oracle)]
        box_variables, self.linking_variables = _in_none_and_in_several(blocks, count)
        if lower is None:
            lower = np.zeros(count)
            for block in blocks:
                if callable(block.oracle):
                    lower[block.variables] = -np.inf
        if as_floats("constant", constant).ndim:
            raise InputError("constant must be a single number")
        self.costs = as_vector("costs", costs, count)
        bounds = as_bound("lower", lower, count), as_bound("upper", upper, count)
        is_mask = isinstance(integer, np.ndarray) and integer.dtype == bool
        marks = np.array(integer) if is_mask and np.shape(integer) == (count,) else None
        self.integer = frozen(as_vector("integer", integer, count) != 0 if marks is None else marks)
        self.sense, self.constant = sense, float(as_vector("constant", constant, 1)[0])
        self.blocks, self.box_variables = tuple(blocks), box_variables
        self.variable_names = _names(count, "x", variable_names)
        self.lower, self.upper = in_order("variable", self.variable_names, *bounds)
        self.whole_model = whole_model and not blocks
        self.name, self.kind, self.caveat, self.remark = name, kind, caveat, remark
        self.structure, self.origin = structure, None
        self._finish()

    @property
    def is_explicit(self) -> bool:
        """Whether rows and bounds say all: no block is implicit, opaque or counted."""
        return not any(each.implicit or each.opaque or each.is_counted for each in self.blocks)

    @cached_property
    def units(self) -> Units:
        """The scale of each variable and row, as the data suggest it. Tolerances follow it."""
        systems = [Rows(self.matrix, self.row_lower, self.row_upper, None)]
        systems += [Rows(b.matrix, b.row_lower, b.row_upper, b.variables) for b in self.blocks]
        return natural_units(systems, self.costs, (self.lower, self.upper), self.integer)

    def replace(self, **changes: Any) -> "Problem":
        """A validated copy with the given constructor arguments changed."""
        kept = {name: getattr(self, name) for name in _ARGUMENTS}
        if changes.get("oracle") is not None:
            del kept["blocks"]
        changed = Problem(**{**kept, **changes})
        helpers = self.helpers if changed.variable_names is self.variable_names else None
        return amended(changed, origin=self.origin, helpers=helpers)

    def __repr__(self) -> str:
        rows, columns = self.matrix.shape
        title = " ".join(filter(None, (self.name and repr(self.name), self.kind)))
        sizes = f"{rows} relaxed rows, {columns} variables, {len(self.blocks)} blocks"
        return f"<Problem{title and ' ' + title}: {self.sense}, {sizes}>"


_ARGUMENTS = (
    *("costs", "matrix", "row_lower", "row_upper", "lower", "upper", "integer", "sense"),
    *(
        "constant",
        "blocks",
        "variable_names",
        "row_names",
        "name",
        "whole_model",
        "kind",
        "caveat",
        "remark",
        "structure",
    ),
)


def amended(problem: Problem, **fields: object) -> Problem:
    """A copy with fields that are known to be valid."""
    return problem._variant(**fields)


def minimising(problem: Problem) -> Problem:
    if problem.sense == "min":
        return problem
    return amended(problem, sense="min", costs=frozen(-problem.costs), constant=-problem.constant)


def box_block(problem: Problem) -> Block:
    """The variables that are in no block, as a block without rows."""
    variables = problem.box_variables
    return _empty_box()._variant(variables=variables, matrix=without_rows(variables.size))


@cache
def _empty_box() -> Block:
    return Block([], name="box")


def as_opaque(block: Block) -> Block:
    return block if block.opaque else block._variant(opaque=True)


def _no_columns(costs: ArrayLike, blocks: Sequence[Block], *by_row: Any) -> Matrix:
    if np.size(costs) or not blocks:
        raise InputError(
            "a problem needs a matrix, unless all its columns come from implicit blocks"
        )
    heights = [len(each) for each in by_row if hasattr(each, "__len__")]
    if not heights:
        raise InputError("without a matrix, give row_lower, row_upper or row_names for each row")
    return Matrix(heights[0], [0], [])


def _count_range(count: Any) -> tuple[int, int]:
    ends = tuple(count) if isinstance(count, tuple | list) else (count, count)
    is_number = all(isinstance(each, Real) and not isinstance(each, bool) for each in ends)
    if not (
        len(ends) == 2
        and is_number
        and 0 <= ends[0] <= ends[1] <= _MOST_COPIES
        and all(each == int(each) for each in ends)
    ):
        raise InputError(
            f"count must be a whole number from 0 to {_MOST_COPIES:.0e}, or the least and the "
            f"most as in (0, 5), not {count!r}"
        )
    return int(ends[0]), int(ends[1])


def _names(count: int, prefix: str, given: GivenNames) -> Names:
    if callable(given):
        return Names.later(count, lambda: Names(count, prefix, given()))
    return (
        given if isinstance(given, Names) and len(given) == count else Names(count, prefix, given)
    )


def _in_none_and_in_several(blocks: Sequence[Block], count: int) -> tuple[IndexArray, IndexArray]:
    if not all(isinstance(block, Block) for block in blocks):
        raise InputError("blocks must be a sequence of Block objects")
    members = np.concatenate([np.empty(0, np.int64), *(block.variables for block in blocks)])
    require_within("a block", members, count)
    memberships = np.bincount(members, minlength=count)
    is_shared = memberships > 1
    for block in blocks if is_shared.any() else ():
        own = np.sort(block.variables[is_shared[block.variables]])
        if (twice := own[1:][own[1:] == own[:-1]]).size:
            raise InputError(f"a block lists the variable at position {twice[0]} twice")
        if own.size and block.is_counted:
            raise InputError(f"a block with a count cannot share the variable at position {own[0]}")
    return frozen(np.flatnonzero(memberships == 0)), frozen(np.flatnonzero(is_shared))
