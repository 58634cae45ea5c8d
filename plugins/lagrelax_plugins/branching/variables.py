"""Rules that branch on the variables of blocks without copies, and on those in no block."""

from collections.abc import Callable, Iterator

import numpy as np

from lagrelax import BoolArray, BranchingRule, Domain, IndexArray, Node, Problem
from lagrelax_plugins.oracles.shapes.recognition import firm_layout_of, switch_of

# In a row with this many options, excluding one changes too little, so half of them are excluded.
_MANY_OPTIONS = 24
# The halves must each hold this much of the relaxed point, or one child would barely differ.
_LEAST_HALF = 0.1
# The tree looks at no more subjects than this anyway.
_MOST_ROWS = 8


def in_copies(problem: Problem) -> BoolArray:
    """Which variables are sums over the copies of a block."""
    is_sum = np.zeros(problem.costs.size, bool)
    for block in problem.blocks:
        is_sum[block.variables] = block.is_counted
    return is_sum


def switches_of(problem: Problem) -> IndexArray:
    found = [np.zeros(0, np.int64)]
    for block in problem.blocks:
        if block.matrix.rows.size and not block.opaque:
            if (layout := firm_layout_of(problem, block)) is not None:
                found.append(block.variables[layout.switches])
            elif (switch := switch_of(problem, block)) is not None:
                found.append(block.variables[[switch]])
    return np.concatenate(found)


class Choices:
    """The relaxed rows in which at most one of some 0/1 variables is 1."""

    def __init__(self, problem: Problem) -> None:
        self._matrix, self._by_rows = matrix, by_rows = problem.matrix, problem.matrix.transpose()
        units, values = np.ones(matrix.shape[0]), matrix.entry_values()
        units[matrix.rows] = values
        is_binary = (
            problem.integer & (problem.lower >= 0) & (problem.upper <= 1) & ~in_copies(problem)
        )
        is_other = (values != units[matrix.rows]) | ~is_binary[matrix.entry_columns()]
        most = np.maximum(problem.row_lower / units, problem.row_upper / units)
        is_choice = (np.bincount(matrix.rows, is_other, units.size) == 0) & (most < 1.5)
        self.lengths = by_rows.lengths * is_choice * (not any(e.implicit for e in problem.blocks))

    def around(self, variable: int, domain: Domain, least: int = 2) -> Iterator[IndexArray]:
        """The options that are left in each of a variable's rows, if there are this many."""
        matrix, by_rows = self._matrix, self._by_rows
        rows = matrix.rows[matrix.starts[variable] : matrix.starts[variable + 1]]
        for row in rows[self.lengths[rows] >= least].tolist():
            members = by_rows.rows[by_rows.starts[row] : by_rows.starts[row + 1]]
            if (members := members[domain.upper[members] > 0]).size >= least:
                yield members


class Switches(BranchingRule):
    """A 0/1 variable that can force most of its block to zero, such as one that opens a site."""

    name = "switches"
    priority = -10
    takes_any_problem = True

    def start(self, problem: Problem) -> Callable[[Node], IndexArray]:
        is_switch = np.bincount(switches_of(problem), minlength=problem.costs.size) > 0
        return lambda node: node.fractional[is_switch[node.fractional]]


class Variables(BranchingRule):
    """Any fractional variable, or half of the options in a long row that picks one."""

    name = "variables"
    priority = -20
    takes_any_problem = True

    def start(self, problem: Problem) -> Callable[[Node], IndexArray | list[frozenset[int]]]:
        is_single, choices = ~in_copies(problem), Choices(problem)

        def halves(variable: int, node: Node) -> Iterator[frozenset[int]]:
            for members in choices.around(variable, node.domain, _MANY_OPTIONS):
                members = members[np.argsort(problem.costs[members], kind="stable")]
                mass = np.cumsum(node.x[members])
                if (
                    _LEAST_HALF
                    < mass[middle := np.abs(mass - 0.5).argmin()]
                    < mass[-1] - _LEAST_HALF
                ):
                    yield frozenset(members[: middle + 1].tolist())

        def subjects(node: Node) -> IndexArray | list[frozenset[int]]:
            own = node.fractional[is_single[node.fractional]]
            likeliest = (
                own[np.argsort(np.abs(node.x[own] - 0.5))[:_MOST_ROWS]].tolist()
                if has_long_rows
                else []
            )
            return [*filter(None, (next(halves(each, node), None) for each in likeliest))] or own

        has_long_rows = choices.lengths.max(initial=0) >= _MANY_OPTIONS
        return subjects
