"""The result of a run, and its JSON form."""

import json
import math
import os
import typing
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeAlias

from lagrelax.errors import InputError
from lagrelax.problem.names import NamedVector, Names, Unpriced
from lagrelax.problem.problem import Problem, Sense
from lagrelax.problem.splitting import all_row_names
from lagrelax.result.conflict import Conflict
from lagrelax.result.plotting import plot
from lagrelax.result.progress import Progress
from lagrelax.result.solution_files import holds_json, write_solution
from lagrelax.result.solution_layouts import read_solution
from lagrelax.result.subject import Subject
from lagrelax.result.summary import summary_lines
from lagrelax.result.tables import html_view, slacks_of, table_of
from lagrelax.result.used_cuts import UsedCut
from lagrelax.support.files import write_atomically
from lagrelax.support.source import Source

FORMAT_VERSION = 1

Status: TypeAlias = Literal[
    "optimal",
    "converged",
    "infeasible",
    "unbounded",
    "cutoff",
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
    """The blocks' own values of their linking variables, which agree only within the violation,
    and those of the variables that stand for `Logic`.
    """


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
    `numpy.asarray` turns them into dense vectors, and a library's own objects serve as keys.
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
    conflict: Conflict | None = field(default=None, metadata={"optional": True})
    """For an infeasible problem, rows and bounds that cannot hold together."""
    least_violation: Mapping[str, float] | None = field(default=None, metadata={"optional": True})
    """On request, how far to move the sides of an infeasible problem's rows, with the least sum."""
    prices: Mapping[str, float] | None = field(default=None, metadata={"optional": True})
    """On request, each row's price in the LP that has the solution's integer variables fixed."""
    solutions: Sequence[Incumbent] = field(default=(), metadata={"optional": True})
    """On request, the best distinct solutions that were found, beginning with the `incumbent`."""
    cuts: Sequence[UsedCut] = field(default=(), metadata={"optional": True})
    """The added rows that go with `multipliers`, and those that the relaxed point violates."""
    _subject: Subject = field(
        default_factory=Subject, repr=False, compare=False, metadata={"unsaved": True}
    )

    @property
    def objective(self) -> float | None:
        """That of the solution. A method that seeks none gives that of its relaxed point."""
        return None if self._point is None else self._point.objective

    @property
    def x(self) -> Mapping[str, float] | None:
        """The values that `objective` belongs to."""
        return None if self._point is None else self._point.x

    @property
    def slacks(self) -> Mapping[str, float] | None:
        """How far `x` keeps each row from its nearer side."""
        if self.x is None:
            return None
        slacks = slacks_of(self._subject.problem, self.x)
        slacks.name_of = self._subject.name_of
        return slacks

    @property
    def _point(self) -> Incumbent | Relaxed | None:
        return self.incumbent if self.setup.get("integer") else self.incumbent or self.relaxed

    def table(self, of: Literal["variables", "rows"] = "variables") -> Any:
        """A pandas table of the values and reduced costs, or of the rows' slacks and prices.

        The prices are `prices`, or else the `multipliers` of an LP or of a relaxation.
        """
        problem, prices = self._subject.problem, self.prices
        is_searched = self.setup.get("integer") and problem.integer.any()
        if prices is None and not is_searched and self.status != "infeasible":
            prices = self.multipliers
        return table_of(problem, of, self.x, prices)

    def load_into(self, model: object) -> None:
        """Write the values, and any prices, into a model of Pyomo, PuLP or linopy."""
        if (link := Subject.libraries.link_of(model)) is None:
            raise InputError(f"no values can be written into a {type(model).__name__}")
        link.load(self._about(Subject.libraries.problem_of(model, "load_into"), model, True))

    def _repr_html_(self) -> str:
        return html_view(summary_lines(self, values=False), self.x)

    def _about(self, problem: Problem, model: object, renames: bool, kept: Any = None) -> "Result":
        """Tied to its model. It `renames` if its vectors may be plain, or in another order."""
        subject = Subject(problem, None if isinstance(model, Problem) else model, kept)
        result = replace(_renamed(self, problem) if renames else self, _subject=subject)
        points = (result.incumbent, result.relaxed, *result.solutions)
        for vector in (
            *(result.multipliers, result.prices, result.least_violation, result.ray),
            *(each.x for each in points if each is not None),
        ):
            if isinstance(vector, NamedVector):
                vector.name_of = subject.name_of
        return result

    def plot(
        self,
        *others: "Result",
        against: str = "seconds",
        path: str | os.PathLike[str] | None = None,
    ) -> Any:
        """A Matplotlib figure of the history, over that of `others`, saved to `path` if given.

        :param against: "seconds" or "iterations".
        """
        draw = self._subject.ability("draw_solution") if self.incumbent else None
        return plot([self, *others], against, path, draw and partial(draw, self))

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
        if (point := self._point) is None:
            raise InputError(f"{path} was not written, as the result has no solution")
        write_solution(Path(path), point.objective, point.x)

    @classmethod
    def load(cls, path: str | os.PathLike[str], model: object = None) -> "Result":
        """Read a file that `save` or ``--output`` wrote.

        :param model: What `solve` was given. With it, the result reads as a new one does.
        """
        result = cls._of(Source.open(path))
        if model is None:
            return result
        return result._about(Subject.libraries.problem_of(model, "load"), model, True)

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


def _renamed(result: Result, problem: Problem) -> Result:
    variables = problem.helpers.own if problem.helpers else problem.variable_names
    all_rows = Names(len(every := all_row_names(problem)), "r", every)
    is_open = any(block.implicit for block in problem.blocks)

    def named(names: Names, values: Any) -> Any:
        return values if values is None else NamedVector(names, *names.split(values))

    def point(found: Any) -> Any:
        if found is not None and not is_open and (unknown := variables.split(found.x)[1]):
            raise InputError(f"the model has no variable {next(iter(unknown))!r} of the result")
        return found and replace(found, x=named(variables, found.x))

    relaxed, rows = result.setup.get("relaxed_rows"), problem.row_names
    if isinstance(relaxed, list | tuple):
        rows = Names(len(relaxed), "r", relaxed)
    elif relaxed == "all":
        rows = all_rows
    is_priced = result.status in ("optimal", "converged") and result.proof != "search"
    kind = NamedVector if len(result.multipliers) or is_priced else Unpriced
    return replace(
        result,
        multipliers=kind(rows, *rows.split(result.multipliers)),
        prices=named(all_rows, result.prices),
        least_violation=named(all_rows, result.least_violation),
        incumbent=point(result.incumbent),
        relaxed=point(result.relaxed),
        solutions=tuple(map(point, result.solutions)),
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
            if "unsaved" not in each.metadata
            and not ("optional" in each.metadata and _is_absent(item, each.default))
        }
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Sequence):
        return [_plain(item) for item in value]
    return _plain(value.tolist()) if hasattr(value, "tolist") else str(value)


def _is_absent(item: object, default: object) -> bool:
    """Prices that are all zero are empty, but present."""
    return item is None if default is None else not item


def _typed(value: Any, hint: Any, where: str) -> Any:
    """`value` from JSON as the type `hint`."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint is Any or (origin is Literal and value in arguments):
        return value
    if type(None) in arguments:
        return None if value is None else _typed(value, arguments[0], where)
    if hint is float and type(value) in (int, float) and abs(value) < 1.7e308:
        return float(value)
    if hint in (int, str, bool) and type(value) is hint:
        return value
    if origin is Mapping and isinstance(value, dict):
        return {key: _typed(item, arguments[1], f"{where}[{key!r}]") for key, item in value.items()}
    if origin is Sequence and isinstance(value, list):
        return tuple(_typed(item, arguments[0], where) for item in value)
    if isinstance(hint, type) and is_dataclass(hint) and isinstance(value, dict):
        present = [each for each in fields(hint) if each.name in value]
        present = [each for each in present if "unsaved" not in each.metadata]
        typed = {each.name: _typed(value[each.name], each.type, each.name) for each in present}
        try:
            return hint(**typed)
        except TypeError:
            missing = next(each.name for each in fields(hint) if each.name not in value)
            raise InputError(f"{where} lacks the key {missing!r}") from None
    raise InputError(f"{where} cannot be {json.dumps(value)[:40]}")
