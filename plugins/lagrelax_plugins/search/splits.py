"""Turns what the branching rules name into splits, each of which keeps every solution."""

import math
from collections.abc import Callable, Iterator, Set
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lagrelax import (
    BranchingRule,
    Domain,
    FloatArray,
    IndexArray,
    LagrelaxError,
    Node,
    PluginError,
    Total,
)
from lagrelax_plugins.branching.variables import Choices, in_copies
from lagrelax_plugins.master.columns import WHOLE, is_whole
from lagrelax_plugins.search.bounders import Bounded, Cleft
from lagrelax_plugins.search.view import View

_Answer = TypeVar("_Answer")


class Split(NamedTuple):
    """One child holds the subject at `cut` or below, and the other above."""

    subject: Total | IndexArray | int
    value: float
    cut: float
    others: IndexArray | None = None
    """For a set in a row that picks one: the row's other options, which the upper child drops."""
    step: float = 1.0
    """How far above `cut` the upper child begins: 0 for a continuous variable."""

    def child(self, domain: Domain, side: int) -> Domain:
        if not side:
            return domain.within(self.subject, most=self.cut)
        if self.others is not None:
            return domain.within(self.others, most=0.0)
        return domain.within(self.subject, least=self.cut + self.step)


class Candidates(NamedTuple):
    subjects: Any
    """An array of variables, or a list that may also hold totals and sets."""
    values: FloatArray


class Splitter:
    """Asks the rules in their order, until some name a subject that can be split."""

    def __init__(self, view: View) -> None:
        self._view, self._problem, run = view, view.problem, view.run
        self._rules = [
            [(each, self._started(each)) for each in rules] for rules in run.branching_rules
        ]
        self._is_sum = in_copies(view.problem)
        self._choices: Choices | None = None
        self._kept = (
            np.arange(view.problem.costs.size) if view.reduction is None else view.reduction.kept
        )
        self._lengths = np.bincount(view.problem.matrix.rows, minlength=view.problem.row_lower.size)
        self._places = np.full(run.problem.costs.size, -1)
        self._places[self._kept] = np.arange(self._kept.size)
        self._priorities = None if (given := run.priorities) is None else given[self._kept]
        if given is not None and self._priorities is not None and view.outline is not run.problem:
            for own in (each.variables for each in run.lagrangian.copies):
                self._priorities[self._places[own[0]]] = given[own].max(axis=0)

    def candidates(self, found: Bounded, depth: int) -> Candidates | None:
        """None once the integer variables are fixed, and the copies are whole."""
        if isinstance(cleft := found.sequel, Cleft):
            return Candidates(np.array([cleft.variable]), np.array([cleft.value]))
        (lower, upper, _), integer, is_sum = found.domain, self._problem.integer, self._is_sum
        x = np.where(is_sum, found.x, found.x.clip(lower, upper))
        distances = np.abs(x - np.rint(x)) * integer
        if not (fractional := np.flatnonzero(distances > found.noise)).size:
            fractional = np.flatnonzero(distances > WHOLE)
        if self._priorities is not None and fractional.size:
            fractional = fractional[
                self._priorities[fractional] == self._priorities[fractional].max()
            ]
        domain = Domain(_read_only(lower), _read_only(upper), MappingProxyType(found.domain.totals))
        node, passed = (
            Node(domain, _read_only(x), _read_only(fractional), found.mixtures, depth),
            None,
        )
        for rules in self._rules:
            answers, counts = [], self._view.run.details.setdefault("branching", {})
            for rule, ask in rules:
                passed = (answer := self._answer(rule, ask, node)) or passed
                if own := self._beyond_rounding(answer, found):
                    answers.append(own)
                    counts[rule.name] = counts.get(rule.name, 0) + 1
            if len(answers) > 1:
                return Candidates(
                    [e for own in answers for e in own.subjects],
                    np.concatenate([own.values for own in answers]),
                )
            if answers:
                return answers[0]
        if passed is not None:
            return passed
        # An inexact relaxation can leave a gap at a whole point, which only fixing closes.
        if (
            not fractional.size
            and (free := np.flatnonzero(integer & (lower < upper) & ~is_sum)).size
        ):
            fractional = free[
                [(np.abs(self._problem.costs[free]) * (1 + np.abs(x[free]))).argmax()]
            ]
        return Candidates(fractional, x[fractional]) if fractional.size else None

    def split(self, subject: Any, value: float, domain: Domain) -> Split:
        if isinstance(subject, frozenset):
            return Split(
                members := np.array(sorted(subject)), value, 0.0, self._others(members, domain)
            )
        if isinstance(subject, Total):
            return Split(subject, value, math.floor(value))
        if not self._problem.integer[subject]:
            return Split(int(subject), value, value, step=0.0)
        if not self._is_sum[subject]:
            return Split(
                int(subject), value, min(math.floor(value + WHOLE), domain.upper[subject] - 1)
            )
        for at, block in enumerate(self._problem.blocks):
            if block.is_counted and (place := np.flatnonzero(block.variables == subject)).size:
                return Split(Total(at, int(place[0])), value, math.floor(value))
        raise AssertionError

    def child(self, split: Split, domain: Domain, side: int) -> Domain:
        """Where it is the same, it states the limit as one that the oracle keeps by itself."""
        if not isinstance(total := split.subject, Total) or split.cut != 0:
            return split.child(domain, side)
        own = self._problem.blocks[total.block].variables
        if (
            total.variable is not None
            and not side
            and own.size
            and domain.lower[own[total.variable]] == 0
        ):
            return domain.within(own[total.variable], most=0.0)
        pair = [
            at
            for at, *ends in total.where
            if ends == [1, math.inf] and self._is_once(total.block, at)
        ]
        if not (side and len(pair) == len(total.where) == 2):
            return split.child(domain, side)
        for first, second in (pair, pair[::-1]):
            domain = domain.within(
                Total(total.block, None, ((first, 1, math.inf), (second, -math.inf, 0))), most=0
            )
        return domain

    def _is_once(self, block: int, at: int) -> bool:
        """Whether a row of its own lets exactly one copy have this variable."""
        problem, own = self._problem, self._problem.blocks[block].variables
        matrix, implicit = problem.matrix, sum(each.implicit for each in problem.blocks)
        if not own.size:
            return bool(
                implicit == 1
                and not self._lengths[at]
                and problem.row_lower[at] == problem.row_upper[at] == 1
            )
        entries = slice(*matrix.starts[own[at] : own[at] + 2])
        rows = matrix.rows[entries]
        values = 1.0 if matrix.values is None else matrix.values[entries]
        is_own = (
            (self._lengths[rows] == 1)
            & (problem.row_lower[rows] == values)
            & (problem.row_upper[rows] == values)
        )
        return bool(is_own.any() and not implicit and problem.lower[own[at]] >= 0)

    def _beyond_rounding(self, candidates: Candidates | None, found: Bounded) -> Candidates | None:
        """A sum over copies that is the objective itself adds nothing to rounding the bound."""
        if candidates is None or not found.mixtures:
            return candidates
        (subjects, values), constant = candidates, self._problem.constant
        ratio = (self._view.run.rounded(found.value) - constant) / ((found.value - constant) or 1.0)
        kept = np.flatnonzero((np.abs(values * ratio - np.ceil(values)) > WHOLE) | is_whole(values))
        subjects = (
            subjects[kept] if isinstance(subjects, np.ndarray) else [subjects[e] for e in kept]
        )
        return Candidates(subjects, values[kept]) if kept.size else None

    def _started(self, rule: BranchingRule) -> Callable[[Node], Any]:
        problem = self._view.problem if rule.takes_any_problem else self._view.outline
        return _guarded(rule, lambda: rule.start(problem))

    def _answer(
        self, rule: BranchingRule, ask: Callable[[Node], Any], node: Node
    ) -> Candidates | None:
        view, shown, (lower, upper, totals) = self._view, node, node.domain
        places = None if rule.takes_any_problem or view.reduction is None else self._places
        if places is not None:
            domain = Domain(view.expand(lower), view.expand(upper), totals)
            shown = node._replace(
                domain=domain, x=view.expand(node.x), fractional=self._kept[node.fractional]
            )
        if _are_among(answer := _guarded(rule, lambda: ask(shown)), shown.fractional):
            own = answer if places is None else places[answer]
            return Candidates(own, node.x[own]) if own.size else None
        pairs = _guarded(rule, lambda: [*self._usable(rule, answer, node, places)])
        return (
            Candidates([each for each, _ in pairs], np.array([value for _, value in pairs]))
            if pairs
            else None
        )

    def _usable(
        self, rule: BranchingRule, answer: Any, node: Node, places: IndexArray | None
    ) -> Iterator[tuple[Any, float]]:
        """The subjects of an answer that split this node, with their values."""
        if isinstance(answer, list) and answer and all(isinstance(e, bool) for e in answer):
            answer = np.array(answer)
        if isinstance(answer, np.ndarray):
            answer = np.flatnonzero(answer) if answer.dtype == bool else answer.ravel()
        is_one = isinstance(answer, str | Set | Total) or not hasattr(answer, "__iter__")
        for each in () if answer is None else [answer] if is_one else answer:
            if isinstance(each, Total):
                each = self._checked(each)
                if each.block in node.mixtures and not is_whole(value := node.value(each)):
                    yield each, value
                continue
            own = np.array(
                [self._variable(rule, one) for one in (each if isinstance(each, Set) else [each])],
                np.int64,
            )
            own = own if places is None else places[own][places[own] >= 0]
            is_free = np.where(
                self._is_sum[own],
                ~is_whole(node.x[own]),
                node.domain.lower[own] < node.domain.upper[own],
            )
            if (own := own[is_free]).size > 1 and self._others(own, node.domain) is not None:
                yield frozenset(own.tolist()), float(node.x[own].sum())
            elif own.size:
                variable = int(own[np.abs(node.x[own] - np.rint(node.x[own])).argmax()])
                yield variable, float(node.x[variable])

    def _variable(self, rule: BranchingRule, given: Any) -> int:
        problem = self._problem if rule.takes_any_problem else self._view.outline
        at = problem.variable_names.find(given) if isinstance(given, str) else given
        if isinstance(at, bool) or not (
            isinstance(at, int | np.integer) and 0 <= at < problem.costs.size
        ):
            raise PluginError(
                f"gave {given!r}, which is neither the name nor the position of a variable"
            )
        if not problem.integer[at]:
            raise PluginError(
                f"gave the variable {problem.variable_names[at]}, which is not integer"
            )
        return int(at)

    def _checked(self, total: Total) -> Total:
        blocks = self._problem.blocks
        if total.block not in range(len(blocks)) or not (
            blocks[total.block].implicit or blocks[total.block].is_counted
        ):
            raise PluginError(f"gave {total}, but that block neither has a count nor is implicit")
        block = self._problem.blocks[total.block]
        where = tuple((j, float(a), float(b)) for j, a, b in total.where)
        is_integer = (
            np.ones(self._problem.row_lower.size, bool)
            if block.implicit
            else self._problem.integer[block.variables]
        )
        used = [each[0] for each in where] + [total.variable] * (total.variable is not None)
        if (where and total.variable is not None) or not all(
            e in range(is_integer.size) and is_integer[e] for e in used
        ):
            raise PluginError(
                f"gave {total}, but must give one integer variable of the block, "
                "or conditions on some"
            )
        return total._replace(where=where)

    def _others(self, members: IndexArray, domain: Domain) -> IndexArray | None:
        self._choices = self._choices or Choices(self._problem)
        for options in self._choices.around(int(members[0]), domain, members.size + 1):
            if (others := np.setdiff1d(options, members)).size == options.size - members.size:
                return others
        return None


def _read_only(values: Any) -> Any:
    (view := values.view()).flags.writeable = False
    return view


def _are_among(answer: object, variables: IndexArray) -> bool:
    if not (isinstance(answer, np.ndarray) and answer.ndim == 1 and answer.dtype.kind == "i"):
        return False
    found = np.append(variables, -1)[np.searchsorted(variables, answer)]
    return bool(((found == answer) & (answer >= 0)).all())


def _guarded(rule: BranchingRule, work: Callable[[], _Answer]) -> _Answer:
    try:
        return work()
    except MemoryError:
        raise
    except Exception as error:
        cause = (
            error if isinstance(error, LagrelaxError) else f"raised {type(error).__name__}: {error}"
        )
        raise PluginError(f"branching rule {rule.name!r} {cause}") from error
