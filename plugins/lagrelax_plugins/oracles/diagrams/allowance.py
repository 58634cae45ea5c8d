"""Shares out the work and the memory for compiling among the blocks of one problem."""

from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np

from lagrelax import Block, IndexArray, Problem
from lagrelax_plugins.oracles.diagrams.compiling import Compiled, compiled, with_steps
from lagrelax_plugins.oracles.diagrams.whole_form import Rows, UnfitError, whole_form
from lagrelax_plugins.oracles.shapes.layout import Layout
from lagrelax_plugins.oracles.shapes.recognition import layout_with
from lagrelax_plugins.oracles.shapes.system import System

# In entries visited: about 0.4 s for one block, 3 s for all, and the 2 ms that any attempt takes.
_FOR_ONE, _FOR_ALL, _OVERHEAD = 80_000_000, 600_000_000, 400_000
# Once failures lead by so many among blocks of about one size, the others are not tried.
_ENOUGH_FAILURES = 2
# What a node takes in its table, and in the two or three kernels that price it.
_BYTES_PER_NODE = 100
# Detection, the run and `check` all compile the same blocks, so the latest are remembered.
_REMEMBERED_BYTES = 30_000_000


class _Request(NamedTuple):
    data: tuple[bytes, ...]
    most_bytes: int


class _Outcome(NamedTuple):
    diagram: Compiled | None
    work: int
    most_work: int
    size: int


_remembered: dict[_Request, _Outcome] = {}


class Allowance:
    """Work is counted, not timed, so that a problem always gets the same oracles."""

    def __init__(self, effort: float, most_bytes: int) -> None:
        self._for_one, self._left = int(effort * _FOR_ONE), effort * _FOR_ALL
        self._most_bytes, self._nodes_left = most_bytes, most_bytes // _BYTES_PER_NODE
        self._failures = Counter[int]()
        self._found: dict[Block, Layout | UnfitError] = {}
        self._causes: dict[int, UnfitError] = {}
        self._paid = set[_Request]()

    def layout(
        self, problem: Problem, block: Block, *, is_named: bool = False
    ) -> Layout | UnfitError:
        """A block that names this oracle is limited by the memory alone."""
        # Blocks count as of one size where their entries agree within a factor of √2.
        found, size = self._found.get(block), (block.matrix.rows.size**2).bit_length()
        if isinstance(found, Layout) or (found is not None and not is_named):
            return found
        if not is_named and self._failures[size] >= _ENOUGH_FAILURES:
            return self._causes[size]
        if not is_named and self._left < _OVERHEAD * (len(problem.blocks) - len(self._found)):
            return UnfitError("there are too many blocks to compile each")
        try:
            part = partial(
                with_steps, inner_of=partial(self._part, _ranks(problem, block), is_named)
            )
            found = layout_with(System.of(problem, block), part, alone=is_named)
        except UnfitError as error:
            found = UnfitError(error.cause, error.variable)
            self._causes[size] = UnfitError("others of its size got none")
        self._found[block] = found or UnfitError("it has no point, or a variable has no bound")
        self._failures[size] += 1 if isinstance(found, UnfitError) else -1
        return self._found[block]

    def _part(self, ranks: IndexArray, is_named: bool, system: System) -> Layout:
        self._left -= _OVERHEAD
        form = whole_form(system, ranks)
        request = _Request(tuple(each.tobytes() for each in form.rows), self._most_bytes)
        is_paid = request in self._paid
        most_work = 2**60 if is_named or is_paid else int(min(self._for_one, self._left))
        diagram, work, *_ = self._outcome(request, form.rows, most_work)
        self._left -= 0 if is_paid else work
        if diagram is None or (not is_paid and len(diagram.table) > self._nodes_left):
            limit = f"in {self._most_bytes // 10**6:,} MB" if is_named else "at this -o effort"
            raise UnfitError(f"the diagram is too wide to compile {limit}")
        self._paid.add(request)
        self._nodes_left -= 0 if is_paid else len(diagram.table)
        return diagram.layout(form)

    def _outcome(self, request: _Request, rows: Rows, most_work: int) -> _Outcome:
        known = _remembered.pop(request, None)
        if known is None or (known.diagram is None and known.most_work < most_work):
            diagram, work = compiled(rows, most_work, self._most_bytes)
            size = sum(map(len, request.data)) + (diagram.table.nbytes if diagram else 0)
            known = _Outcome(diagram, work, most_work, size)
        _remembered[request] = known
        while (
            len(_remembered) > 1 and sum(e.size for e in _remembered.values()) > _REMEMBERED_BYTES
        ):
            del _remembered[next(iter(_remembered))]
        return known if known.work <= 2 * most_work else known._replace(diagram=None)


def _ranks(problem: Problem, block: Block) -> IndexArray:
    """By the relaxed rows that they stand in, so that alike blocks list their variables alike."""
    starts, rows = problem.matrix.starts, problem.matrix.rows
    first, end = starts[block.variables], starts[block.variables + 1]
    ends = (
        rows[np.minimum([first, end - 1], rows.size - 1)] * (first < end)
        if rows.size
        else [first] * 2
    )
    return np.argsort(np.lexsort((problem.costs[block.variables], ends[1], ends[0], first < end)))
