"""A model of another library as a Problem."""

import os
from collections.abc import Iterable

from lagrelax.components.registry import Registry, installed
from lagrelax.errors import InputError
from lagrelax.problem.problem import Problem
from lagrelax.reading.format_choice import read
from lagrelax.result.subject import Link, Subject


def as_problem(
    model: object, relax: object, registry: Registry, user: str
) -> tuple[Problem, list[str]]:
    """With the patterns of `relax`, where the names of rows stand for the library's constraints."""
    model = read(model) if isinstance(model, str | os.PathLike) else model
    is_list = isinstance(relax, list | tuple | set) or (
        isinstance(model, Problem) and isinstance(relax, Iterable) and not isinstance(relax, str)
    )
    items = list(relax) if is_list else [relax]  # type: ignore[call-overload]
    patterns = [each for each in items if isinstance(each, str)]
    constraints = [each for each in items if not isinstance(each, str)]
    if isinstance(model, Problem):
        if constraints:
            raise InputError(
                f"for a Problem, relax takes names of rows, not {constraints[0]!r:.60}"
            )
        return model, patterns
    if (converted := registry.model(model, constraints)) is None:
        kind = type(model)
        # Other libraries have a class named Problem too.
        name = f"{kind.__module__}.{kind.__name__}".removeprefix("builtins.")
        raise InputError(
            f"{user} needs a Problem, a file's path, or a model of Pyomo, PuLP, OR-Tools, highspy "
            f"or linopy, not {name}"
        )
    problem, names = converted
    if constraints and not names and problem.whole_model:
        raise InputError("none of the constraints in relax is an active row of the model")
    return problem, patterns + names


class _Installed:
    def problem_of(self, model: object, user: str) -> Problem:
        return as_problem(model, (), installed(), user)[0]

    def link_of(self, model: object) -> Link | None:
        return installed().link(model)


Subject.libraries = _Installed()
