"""What a result knows of its model while it is in memory. None of it is saved or pickled."""

from functools import cached_property
from typing import Any, ClassVar, Protocol

from lagrelax.errors import InputError
from lagrelax.problem.names import label_name
from lagrelax.problem.problem import Problem


class Link(Protocol):
    """Ties results to a model of a modelling library.

    With a true attribute `loads_at_once`, `solve` itself calls `load`.
    """

    def name_of(self, item: object) -> str | None:
        """The name in the `Problem` of one of the model's variables or constraints, or None."""

    def load(self, result: Any) -> None:
        """Write a `Result`'s values into the model."""


class Libraries(Protocol):
    def problem_of(self, model: object, user: str) -> Problem: ...
    def link_of(self, model: object) -> Link | None: ...


class Subject:
    """`model` is a library's, and `kept` holds what methods leave for a run that starts here."""

    libraries: ClassVar[Libraries]
    """The plugins know them, so the layer that reads models fills this in."""

    def __init__(
        self, problem: Problem | None = None, model: object = None, kept: Any = None
    ) -> None:
        self._problem, self._model, self.kept = problem, model, kept or {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Subject, ()

    @property
    def problem(self) -> Problem:
        if self._problem is None:
            raise InputError("this needs the model; load the result with Result.load(path, model)")
        return self._problem

    def ability(self, name: str) -> Any:
        """A method by which the problem's `structure` shows a solution, or None."""
        return getattr(self._problem and self._problem.structure, name, None)

    def name_of(self, item: object) -> str:
        """Of a library's variable or constraint, or of a label."""
        name = None if self.link is None else self.link.name_of(item)
        return label_name(item) if name is None else name

    @cached_property
    def link(self) -> Link | None:
        return None if self._model is None else self.libraries.link_of(self._model)
