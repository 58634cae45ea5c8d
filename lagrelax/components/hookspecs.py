"""Every hook. Each is called at set-up, never inside an iteration."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import pluggy

from lagrelax.components.kinds import (
    BranchingRule,
    Component,
    Driver,
    Format,
    Heuristic,
    OracleFactory,
    Pricer,
    Separator,
    StepRule,
)
from lagrelax.problem.matrix import Matrix
from lagrelax.problem.problem import Problem
from lagrelax.result.conflict import Conflict
from lagrelax.result.subject import Link
from lagrelax.support.arrays import BoolArray, FloatArray, IndexArray
from lagrelax.support.source import Source

hookspec = pluggy.HookspecMarker("lagrelax")
hookimpl = pluggy.HookimplMarker("lagrelax")
"""Marks a function of a plugin as the implementation of the hook of the same name."""


@hookspec
def lagrelax_drivers() -> Iterable[type[Driver]]:
    """Return `Driver` classes, which users choose with ``--method``."""
    raise NotImplementedError


@hookspec
def lagrelax_step_rules() -> Iterable[type[StepRule]]:
    """Return step rule classes, which users choose with ``--step-rule``."""
    raise NotImplementedError


@hookspec
def lagrelax_oracles() -> Iterable[type[OracleFactory]]:
    """Return `OracleFactory` classes, which blocks name or users choose with ``--oracle``."""
    raise NotImplementedError


@hookspec
def lagrelax_formats() -> Iterable[type[Format]]:
    """Return `Format` classes, which users choose with ``--format``."""
    raise NotImplementedError


@hookspec
def lagrelax_heuristics() -> Iterable[type[Heuristic]]:
    """Return `Heuristic` classes, which the integer methods run on the problems that they fit."""
    raise NotImplementedError


@hookspec
def lagrelax_branching_rules() -> Iterable[type[BranchingRule]]:
    """Return `BranchingRule` classes, which the tree asks on the problems that they fit."""
    raise NotImplementedError


@hookspec
def lagrelax_separators() -> Iterable[type[Separator]]:
    """Return `Separator` classes, which add rows to the problems that they fit."""
    raise NotImplementedError


@hookspec(firstresult=True)
def lagrelax_pricer(matrix: Matrix, threads: int) -> Pricer | None:
    """Return faster products with `matrix` than NumPy's, or None to pass."""


@hookspec
def lagrelax_row_classes(problem: Problem, thorough: bool) -> Mapping[str, BoolArray]:
    """Return classes of rows for detection to try, each under a name that ``--relax`` takes.

    Those that are slow to find wait for a `thorough` call, which follows if no split pays.
    """
    raise NotImplementedError


@hookspec
def lagrelax_splits(problem: Problem, classes: Mapping[str, BoolArray]) -> Iterable[Sequence[str]]:
    """Return choices of `classes` to relax, by name and best first, for detection to judge."""
    raise NotImplementedError


@hookspec(firstresult=True)
def lagrelax_block_file(problem: Problem, name: str) -> str | None:
    """Return the text of a file with this `name` that lists the blocks; None to pass."""


@hookspec(firstresult=True)
def lagrelax_relaxed_rows(source: Source, problem: Problem) -> BoolArray | None:
    """Read the file of ``--blocks``, and return which rows it relaxes; None to pass."""


@hookspec(firstresult=True)
def lagrelax_linked_blocks(problem: Problem, source: Source | None) -> IndexArray | None:
    """Return each row's block, or −1 to relax it, if the blocks share variables; None to pass.

    `source` is the file of ``--blocks``. Without one, detection asks.
    """


@hookspec(firstresult=True)
def lagrelax_model(
    model: object, constraints: Sequence[object]
) -> tuple[Problem, Sequence[str]] | None:
    """Return a library's model as a Problem, with the names of the rows of `constraints`.

    Return None for a model of another library.
    """


@hookspec(firstresult=True)
def lagrelax_link(model: object) -> Link | None:
    """Return what ties results to a library's model, or None for a model of another library."""


@hookspec(firstresult=True)
def lagrelax_conflict(
    problem: Problem, multipliers: FloatArray, time_limit: float, stopped: Callable[[], bool]
) -> Conflict | None:
    """Return a few rows and bounds of an infeasible problem that conflict; None to pass.

    `multipliers` prove that it is infeasible, or are all zero.
    """


HOOK_OF_KIND: dict[type[Component], str] = {
    Driver: "lagrelax_drivers",
    StepRule: "lagrelax_step_rules",
    OracleFactory: "lagrelax_oracles",
    Format: "lagrelax_formats",
    Heuristic: "lagrelax_heuristics",
    BranchingRule: "lagrelax_branching_rules",
    Separator: "lagrelax_separators",
}
