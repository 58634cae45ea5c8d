"""Joins the models of single scenarios into one program, with a block for each branch."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from lagrelax import Block, FloatArray, IndexArray, InputError, Matrix, Problem
from lagrelax_plugins.families.scenario_tree import ScenarioTree

Limits: TypeAlias = tuple[str, float, float, bool]
"""A variable's name, its bounds, and whether it is integer."""


def at_node(name: str, node: str) -> str:
    return f"{name}@{node}" if node else name


class _Rows:
    """Those of the first stage or of one branch, on the program's variables."""

    def __init__(self) -> None:
        self.names, self.variables = list[str](), list[IndexArray]()
        self._parts: list[tuple[Any, ...]] = []

    def add(self, own: Problem, rows: IndexArray, variables: IndexArray, node: str) -> None:
        part = own.matrix.take_rows(rows)
        entries = len(self.names) + part.rows, variables[part.entry_columns()], part.entry_values()
        self._parts.append((own.row_lower[rows], own.row_upper[rows], *entries))
        self.names += [at_node(each, node) for each in own.row_names.take(rows)]

    def on(self, variables: IndexArray) -> tuple[Matrix, FloatArray, FloatArray]:
        """The matrix on these variables, which are in order, and the sides."""
        lower, upper, rows, columns, values = map(np.concatenate, zip(*self._parts, strict=True))
        shape, places = (lower.size, variables.size), np.searchsorted(variables, columns)
        return Matrix.from_entries(shape, rows, places, values), lower, upper


class JoinedScenarios:
    """A variable is known by its name and by the node that it is decided at."""

    def __init__(self) -> None:
        self._places: dict[str, int] = {}
        self._parts: list[tuple[IndexArray, FloatArray, IndexArray, Problem]] = []
        self._numbers, self._parents = {"": 0}, [0]
        self._first, self._branches = _Rows(), defaultdict[str, _Rows](_Rows)
        self._shared_rows, self._constant = set[tuple[Any, ...]](), 0.0
        self.unused: list[Limits] = []

    def add(
        self, line: Sequence[str], probability: float, own: Problem, depths: IndexArray
    ) -> None:
        """`line` names the scenario's node at each stage, and `depths` gives each variable's."""
        if self._parts and own.sense != self._parts[0][-1].sense:
            raise InputError(f"the scenario {line[-1]} has the sense {own.sense}, unlike the first")
        keys = map(at_node, own.variable_names, (line[each] for each in depths.tolist()))
        places = self._places
        variables = np.array([places.setdefault(each, len(places)) for each in keys], np.int64)
        of_rows = np.zeros(own.row_lower.size, depths.dtype)
        np.maximum.at(of_rows, own.matrix.rows, depths[own.matrix.entry_columns()])
        for depth, node in enumerate(line):
            rows, is_known = np.flatnonzero(of_rows == depth), node in self._numbers
            if not is_known:
                self._numbers[node] = len(self._parents)
                self._parents.append(self._numbers[line[depth - 1]])
            if depth < len(line) - 1:
                rows = self._new_among(rows, own, variables)
            label = line[-1] if is_known and self._parts else node
            (self._branches[line[1]] if depth else self._first).add(own, rows, variables, label)
        self._branches[line[1]].variables.append(variables)
        nodes = np.array([self._numbers[each] for each in line])[depths]
        self._parts.append((variables, probability * own.costs, nodes, own))
        self._constant += probability * own.constant

    def problem(self, depth: int) -> Problem:
        size, count = len(self._places), len(self._parts)
        costs, integer, nodes = np.zeros(size), np.zeros(size, bool), np.full(size, -1, np.int32)
        lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
        for variables, weighted, own_nodes, own in self._parts:
            costs[variables] += weighted
            if (clash := (nodes[variables] >= 0) & (nodes[variables] != own_nodes)).any():
                name = list(self._places)[variables[clash][0]]
                raise InputError(f"two variables would both be called {name}; rename one")
            nodes[variables] = own_nodes
            integer[variables] |= own.integer
            lower[variables] = np.maximum(lower[variables], own.lower)
            upper[variables] = np.minimum(upper[variables], own.upper)
        for name, low, high, is_integer in self.unused:
            if (at := self._places.get(name)) is not None:
                lower[at], upper[at] = max(lower[at], low), min(upper[at], high)
                integer[at] |= is_integer
        scenarios = f"{count:,} scenario{'s' * (count > 1)}"
        return Problem(
            costs,
            *self._first.on(np.arange(size)),
            lower=lower,
            upper=upper,
            integer=integer,
            sense=self._parts[0][-1].sense,
            constant=self._constant,
            blocks=[_block(*each) for each in self._branches.items()],
            variable_names=list(self._places),
            row_names=self._first.names,
            kind=f"{'two' if depth == 2 else depth}-stage program with {scenarios}",
            structure=ScenarioTree(np.array(self._parents), nodes) if depth > 2 else None,
        )

    def _new_among(self, rows: IndexArray, own: Problem, variables: IndexArray) -> IndexArray:
        """Those that no earlier scenario has stated."""
        across, new = own.matrix.take_rows(rows).transpose(), []
        columns, values = variables[across.rows].tolist(), across.entry_values().tolist()
        for row, entries in zip(rows, map(slice, across.starts, across.starts[1:]), strict=True):
            terms = sorted(zip(columns[entries], values[entries], strict=True))
            if (key := (own.row_lower[row], own.row_upper[row], *terms)) not in self._shared_rows:
                self._shared_rows.add(key)
                new.append(row)
        return np.array(new, np.int64)


def _block(name: str, rows: _Rows) -> Block:
    matrix, lower, upper = rows.on(variables := np.unique(np.concatenate(rows.variables)))
    return Block(
        variables, matrix=matrix, row_lower=lower, row_upper=upper, row_names=rows.names, name=name
    )
