"""A model while a reader of named rows and columns collects it."""

import math
from array import array
from typing import Any

import numpy as np

from lagrelax import Matrix, Problem

UNSUPPORTED = "{} content is not supported; lagrelax reads linear and mixed-integer models"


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
        self.row_names: list[str] = []
        self.row_lower: list[float] = []
        self.row_upper: list[float] = []
        self.entries: tuple[Any, Any, Any] = array("i"), array("i"), array("d")
        """Rows, columns and values."""

    def column(self, name: bytes) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def problem(self) -> Problem:
        shape = len(self.row_names), len(self.columns)
        return Problem(
            self._vector(self.costs, 0.0),
            Matrix.from_entries(shape, *self.entries),
            self.row_lower,
            self.row_upper,
            lower=self._vector(self.lower, 0.0),
            upper=self._vector(self.upper, math.inf),
            integer=self._vector(dict.fromkeys(self.integer, 1.0), 0.0),
            sense="max" if self.maximize else "min",
            constant=self.constant,
            variable_names=[name.decode() for name in self.columns],
            row_names=self.row_names,
            name=self.name,
            kind="mixed-integer program" if self.integer else "linear program",
            whole_model=True,
        )

    def _vector(self, values: dict[int, float], default: float) -> np.ndarray:
        vector = np.full(len(self.columns), default)
        vector[list(values)] = list(values.values())
        return vector


def quoted(word: bytes) -> str:
    return repr(word[:40].decode(errors="ignore"))
