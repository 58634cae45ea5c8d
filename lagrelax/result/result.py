"""The result of a run, and its JSON form."""

import json
import math
import os
import typing
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

from lagrelax.errors import InputError
from lagrelax.problem.problem import Problem, Sense
from lagrelax.result.plotting import plot
from lagrelax.result.progress import Progress
from lagrelax.result.solution_files import holds_json, write_solution
from lagrelax.result.solution_layouts import read_solution
from lagrelax.support.files import write_atomically
from lagrelax.support.source import Source

FORMAT_VERSION = 1

Status: TypeAlias = Literal[
    "optimal",
    "converged",
    "infeasible",
    "unbounded",
    "stalled",
    "time_limit",
    "iteration_limit",
    "interrupted",
]


@dataclass(frozen=True)
class Relaxed:
    """A point in the convex hull of P. It may violate rows, so its objective is no bound."""

    objective: float
    max_violation: float
    x: Mapping[str, float]
    copies: Mapping[str, float] = field(default_factory=dict, metadata={"optional": True})
    """The blocks' own values of their linking variables, which agree only within the violation."""


@dataclass(frozen=True)
class UsedColumn:
    """A point that `count` copies of a block take in a solution."""

    block: int
    """The block's position in the problem."""
    count: int
    x: Mapping[str, float]
    payload: Any = None
    """What the oracle of an implicit block gave with it."""


@dataclass(frozen=True)
class Incumbent:
    """A verified solution of the whole problem, integrality included."""

    objective: float
    x: Mapping[str, float]
    columns: Sequence[UsedColumn] = field(default=(), metadata={"optional": True})
    """The points of the blocks that are implicit or have a count. `x` holds their sums."""


@dataclass(frozen=True)
class Result:
    """What a run found, in the problem's own sense. None stands for absent or infinite.

    `multipliers` and each `x` map names to nonzeros. In a result that `solve` returned,
    `numpy.asarray` turns them into dense vectors.
    """

    method: str
    status: Status
    sense: Sense
    bound: float | None
    gap: float | None
    multipliers: Mapping[str, float]
    relaxed: Relaxed | None
    incumbent: Incumbent | None
    iterations: int
    oracle_calls: int
    read_seconds: float | None
    solve_seconds: float
    oracle_slack: float = 0.0
    """How far inexact oracles left the bound short of their own points."""
    proof: str = "multipliers"
    """What the bound or the infeasibility rests on, such as "multipliers" or "search"."""
    budget: float | None = None
    """Where set, the multipliers prove that no point within this budget is feasible."""
    notes: Sequence[str] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    """Figures that belong to the method."""
    setup: Mapping[str, Any] = field(default_factory=dict)
    """The format, tolerances and options, from which `check` rebuilds the relaxation."""
    seal: str | None = None
    """A checksum of the problem and a search's bound, so that a later run may take it over."""
    history: Sequence[Progress] = ()
    tolerances: Sequence[str] = ()
    """Those that the bound or the infeasibility rests on: "solver" or "reduced costs"."""
    cost_unit: float | None = None
    """What the gap is measured in where the optimum may be zero."""
    ray: Mapping[str, float] | None = None
    """For an unbounded problem, a direction in which the objective improves without end."""
    lp_multipliers: Mapping[str, float] | None = None
    """Where `proof` is "LP": for every row, those of the blocks too."""
    oracle_seconds: float | None = None
    """The time within calls to the oracles, summed over all threads and workers."""

    def plot(
        self,
        *others: "Result",
        against: str = "iterations",
        path: str | os.PathLike[str] | None = None,
    ) -> Any:
        """A Matplotlib figure of the history, over that of `others`, saved to `path` if given.

        :param against: "iterations" or "seconds".
        """
        return plot([self, *others], against, path)

    def to_json(self) -> str:
        """The result as strict JSON."""
        return json.dumps({"format_version": FORMAT_VERSION, **_plain(self)}, allow_nan=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the JSON form. The file is replaced in one step, so it is never partial."""
        write_atomically(Path(path), (self.to_json() + "\n").encode())

    def save_solution(self, path: str | os.PathLike[str]) -> None:
        """Write the nonzeros of the incumbent, or else of the relaxed point, by name.

        :param path: Ends with ``.sol`` for other solvers, or with ``.csv`` for a table.
        """
        point = self.incumbent if self.setup.get("integer") else self.incumbent or self.relaxed
        if point is None:
            raise InputError(f"{path} was not written, as the result has no solution")
        write_solution(Path(path), point.objective, point.x)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        """Read a file that `save` or ``--output`` wrote."""
        return cls._of(Source.open(path))

    @classmethod
    def _of(cls, source: Source) -> "Result":
        try:
            document = json.loads(source.data)
        except json.JSONDecodeError as error:
            raise source.error(f"not valid JSON: {error.msg}", line=error.lineno) from None
        except (RecursionError, ValueError):
            raise source.error("not a lagrelax result") from None
        version = document.get("format_version") if isinstance(document, dict) else None
        if type(version) is not int or version < 1:
            raise source.error("not a lagrelax result: it has no valid format_version")
        if version > FORMAT_VERSION:
            raise source.error(
                f"format_version {version} is newer than this lagrelax reads "
                f"({FORMAT_VERSION}); upgrade lagrelax"
            )
        try:
            result: Result = _typed(document, cls, "the result")
        except InputError as error:
            raise source.error(str(error)) from None
        return result

    def __repr__(self) -> str:
        parts = [f"{self.method}: {self.status}"]
        parts += [] if self.bound is None else [f"bound {self.bound!r}"]
        parts += [f"solution {self.incumbent.objective:.10g}"] if self.incumbent else []
        parts += [] if self.gap is None else [f"gap {self.gap:.2g}"]
        return (
            f"<Result {', '.join(parts)}, {self.iterations} iterations, {self.solve_seconds:.3g} s>"
        )


def load_any(
    path: str | os.PathLike[str] | Source, problem: Problem | None = None
) -> Result | Incumbent:
    """A result or a solution, by the file's content. An objective that is not stated is NaN.

    :param problem: Settles what another tool's solution file leaves open.
    """
    if holds_json(source := path if isinstance(path, Source) else Source.open(path)):
        return Result._of(source)
    objective, x = read_solution(source, problem)
    return Incumbent(math.nan if objective is None else objective, x)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str | int | None):
        return value
    if is_dataclass(value):
        items = ((each, getattr(value, each.name)) for each in fields(value))
        return {
            each.name: _plain(item)
            for each, item in items
            if item or "optional" not in each.metadata
        }
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Sequence):
        return [_plain(item) for item in value]
    return _plain(value.tolist()) if hasattr(value, "tolist") else str(value)


def _typed(value: Any, hint: Any, where: str) -> Any:
    """`value` from JSON as the type `hint`."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint is Any or (origin is Literal and value in arguments):
        return value
    if type(None) in arguments:
        return None if value is None else _typed(value, arguments[0], where)
    if hint is float and type(value) in (int, float) and abs(value) < 1.7e308:
        return float(value)
    if hint in (int, str) and type(value) is hint:
        return value
    if origin is Mapping and isinstance(value, dict):
        return {key: _typed(item, arguments[1], f"{where}[{key!r}]") for key, item in value.items()}
    if origin is Sequence and isinstance(value, list):
        return tuple(_typed(item, arguments[0], where) for item in value)
    if isinstance(hint, type) and is_dataclass(hint) and isinstance(value, dict):
        present = [each for each in fields(hint) if each.name in value]
        typed = {each.name: _typed(value[each.name], each.type, each.name) for each in present}
        try:
            return hint(**typed)
        except TypeError:
            missing = next(each.name for each in fields(hint) if each.name not in value)
            raise InputError(f"{where} lacks the key {missing!r}") from None
    raise InputError(f"{where} cannot be {json.dumps(value)[:40]}")
