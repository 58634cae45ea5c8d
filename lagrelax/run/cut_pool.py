"""The one pool of the rows that separators have given."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from lagrelax.errors import SeparatorError
from lagrelax.problem.cuts import Cuts, with_cuts
from lagrelax.problem.domain import Mixture
from lagrelax.problem.point import Point
from lagrelax.problem.problem import Problem
from lagrelax.run.separators import Asker
from lagrelax.support.arrays import BoolArray, FloatArray, IndexArray

# A row leaves after so many rounds without a price. Each return doubles that, so none cycles.
_PATIENCE = 3
# A multiplier below this share of the mean is none, as those of some methods never reach zero.
_IDLE = 1e-4
# Rows that have left are forgotten, the oldest half at a time, beyond this many entries.
_MOST_ENTRIES = 5_000_000
# A row is violated beyond the first share of its smallest term and the second of all its terms.
_TOLERANCE, _ROUNDING = 1e-6, 1e-10
# A solution meets its own rows only within the tolerances, so a cut is wrong at this many times.
_CLEARLY = 100.0


class CutPool:
    """A run's separators with their rows. Those in use are *active*, and the idle ones leave."""

    def __init__(
        self,
        problem: Problem,
        askers: Sequence[Asker] = (),
        solutions: Callable[[], Sequence[Point]] = tuple,
    ) -> None:
        self._problem, self._askers, self._solutions = problem, askers, solutions
        self.is_asked = any(each.is_asked for each in askers)
        """Whether a user or a plugin wants its rows in every method."""
        self.is_lazy = any(each.is_lazy for each in askers)
        """Whether the problem lacks constraints, so that a whole point may be no solution."""
        self.found = 0
        """How many rows the separators have given."""
        self._life, self._patience = np.zeros((2, 0), np.int64)
        self._prints: dict[bytes, int] = {}

    def __bool__(self) -> bool:
        """Whether it has a separator."""
        return bool(self._askers)

    @property
    def numbers(self) -> IndexArray:
        """Of the active rows, in the order in which `Run.tightened` adds them."""
        return self._known.numbers[self._life > 0]

    def separate(
        self, x: FloatArray, mixtures: Mapping[int, Mixture] = {}, *, thorough: bool = True
    ) -> int:
        """Activates rows that the point violates, and returns how many.

        :param thorough: Whether to ask the separators whose priority is below 0.
        """
        before = np.count_nonzero(self._life)
        self._activate(self._is_violated(self._known, x))
        for ask in self._askers:
            if thorough or ask.is_lazy or ask.separator.priority >= 0:
                self._activate(self._take(ask, x, mixtures))
        return int(np.count_nonzero(self._life) - before)

    def age(self, numbers: IndexArray, multipliers: FloatArray) -> None:
        """Counts a round in which the rows with these numbers had these multipliers."""
        known, own = self._known, np.isin(numbers, self._known.numbers)
        places = np.searchsorted(known.numbers, numbers[own])
        norms = known.terms.column_norms / known.terms.lengths.clip(1)
        weights = np.abs(multipliers[own]) * norms[places]
        is_used = weights > _IDLE * weights.sum() / max(weights.size, 1)
        self._life[places] = np.where(is_used, self._patience[places], self._life[places] - 1).clip(
            0
        )
        # Nothing here can tell when a subset-row cut is violated again.
        is_kept = (self._life > 0) | known.is_linear
        if known.terms.rows.size > _MOST_ENTRIES:
            is_kept[: known.size // 2] &= self._life[: known.size // 2] > 0
        if not is_kept.all():
            self._known = known.take(is_kept)
            self._life, self._patience = self._life[is_kept], self._patience[is_kept]

    def added_to(self, problem: Problem) -> Problem:
        """With the linear rows that are active or lazy, for a solver that takes no more later."""
        is_wanted = self._known.is_linear & ((self._life > 0) | self._is_lazy(self._known))
        return with_cuts(problem, self._known.take(is_wanted)) if self else problem

    @property
    def _active(self) -> Cuts:
        return self._known.take(self._life > 0)

    @cached_property
    def _known(self) -> Cuts:
        return Cuts.none(self._problem.costs.size)

    def _refusal(self, x: FloatArray) -> str | None:
        """Why a point that meets the problem's own rows is no solution. The rows stay idle."""
        is_broken = self._is_violated(self._known, x) & self._is_lazy(self._known)
        for ask in self._askers:
            if ask.is_lazy and not is_broken.any():
                is_broken = self._take(ask, x, {})
        if is_broken.any():
            return f"it violates a row of {self._known.separators[is_broken.argmax()]!r}"
        self._require_kept(self._known, x)
        return None

    def _take(self, ask: Asker, x: FloatArray, mixtures: Mapping[int, Mixture]) -> BoolArray:
        """Which known rows the separator has named that the point violates."""
        cuts = ask(x, mixtures)
        for each in self._solutions():
            self._require_kept(cuts, each.x)
        cuts = cuts.take(self._is_violated(cuts, x) | ~cuts.is_linear)
        known, fresh, named = set(self._known.numbers.tolist()), [], []
        for place, key in enumerate(self._prints_of(cuts)):
            if self._prints.get(key) not in known:
                self._prints[key], self.found = self.found, self.found + 1
                known.add(self._prints[key])
                fresh.append(place)
            named.append(self._prints[key])
        new = cuts.take(np.array(fresh, np.int64))
        numbers = np.arange(self.found - new.size, self.found)
        self._known = self._known.beside(new._replace(numbers=numbers))
        self._life, self._patience = (
            np.append(e, 0 * numbers) for e in (self._life, self._patience)
        )
        return np.isin(self._known.numbers, named)

    def _activate(self, rows: BoolArray) -> None:
        self._patience[rows & (self._life == 0)] *= 2
        self._life[rows] = self._patience[rows] = self._patience[rows].clip(_PATIENCE)

    def _is_violated(self, cuts: Cuts, x: FloatArray, factor: float = 1.0) -> BoolArray:
        if not (places := np.flatnonzero((excess := cuts.excess(x)) > 0)).size:
            return excess > 0
        terms = cuts.terms.take_columns(places)
        sizes = np.abs(terms.entry_values()) * self._problem.units.variables[terms.rows]
        units = np.where(terms.lengths > 0, np.inf, 0.0)
        np.minimum.at(units, terms.entry_columns(), sizes)
        excess[places] -= factor * (_TOLERANCE * units + _ROUNDING * terms.column_terms(x))
        return excess > 0

    def _is_lazy(self, cuts: Cuts) -> BoolArray:
        return np.isin(cuts.separators, [e.separator.name for e in self._askers if e.is_lazy])

    def _require_kept(self, cuts: Cuts, x: FloatArray) -> None:
        if not (is_broken := self._is_violated(cuts, x, _CLEARLY)).any():
            return
        name, amount = cuts.separators[place := int(is_broken.argmax())], cuts.excess(x)[place]
        used = cuts.variables_of(place)[0]
        row = "a row in " + (
            ", ".join(self._problem.variable_names.take(used[:3])) or "no variable"
        )
        row += f" and {used.size - 3:,} more" * (used.size > 3)
        advice = "if the row is a constraint of the model, pass it in lazy_constraints="
        if self._is_lazy(cuts)[place]:
            advice = "a lazy constraint must refuse each point that any of its rows excludes"
        raise SeparatorError(
            f"separator {name!r} gave {row} that a known solution violates "
            f"by {amount:.6g}; {advice}"
        )

    def _prints_of(self, cuts: Cuts) -> list[bytes]:
        """Only equal rows share one."""
        weights = self._weights
        memories = [-1.0 if each is None else weights[0, each].sum() for each in cuts.memories]
        table = [*map(cuts.terms.transpose_dot, weights), cuts.lower, cuts.upper, memories]
        packed = np.ascontiguousarray(np.array(table, float).T)
        return list(packed.view(f"V{packed.itemsize * len(table)}").ravel().tolist())

    @cached_property
    def _weights(self) -> FloatArray:
        return np.random.default_rng(0).random((2, self._problem.costs.size))
