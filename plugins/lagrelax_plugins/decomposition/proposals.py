"""Tries classes of rows, alone and together, for those that cut a model into many pieces."""

from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import combinations
from operator import or_

import numpy as np

from lagrelax import BoolArray, Problem
from lagrelax_kernels.row_systems import label_parts
from lagrelax_plugins.decomposition.classes import DEFINING
from lagrelax_plugins.solvers.products import columns_of

# Tries times entries, which keeps the search to a fraction of a second.
_MOST_WORK = 6_000_000
_FEWEST_TRIES, _MOST_TRIES = 16, 250
_MOST_PAIRED, _EARLY_PREFIXES = 14, 3
_RARE = 3
_MOST_PROPOSALS = 12
# Splits that keep this share of the same entries are variants, which must not crowd out others.
_ALIKE, _MOST_ALIKE = 0.7, 5


def propose(problem: Problem, classes: Mapping[str, BoolArray]) -> list[tuple[str, ...]]:
    """Those that keep the most entries in the smallest blocks come first."""
    matrix, sets = problem.matrix, _ClassSets(problem, classes)
    columns, tries = columns_of(matrix), _MOST_WORK // (matrix.rows.size + matrix.shape[1] + 1)
    tries = min(max(tries, _FEWEST_TRIES), _MOST_TRIES)
    scored: list[tuple[float, int, tuple[str, ...]]] = []
    seen, too_few = {0, sets.everything}, list[int]()
    always = (DEFINING,) * bool(sets.defining)
    for own in sets.choices():
        relaxed = sets.union(
            names := own + always * (sets.union(own) & sets.defining != sets.defining)
        )
        if relaxed in seen or any(relaxed | other == other for other in too_few):
            continue
        if not (tries := tries - 1):
            break
        seen.add(relaxed)
        labels = label_parts(columns, sets.rows_outside(relaxed).view(np.uint8))[1]
        widths = np.bincount(labels + 1)[1:]
        if widths.size >= 2:
            largest = widths.max() / matrix.shape[1]
            scored.append((-sets.share_outside(relaxed) * (1 - largest**2), len(scored), names))
        elif widths.sum() == np.count_nonzero(matrix.lengths):
            too_few.append(relaxed)
    chosen: dict[tuple[str, ...], int] = {}
    for *_, names in sorted(scored):
        alike = sum(sets.likeness(each, names) > _ALIKE for each in chosen)
        if alike < _MOST_ALIKE and len(chosen) < _MOST_PROPOSALS:
            chosen[names] = alike
    # Detection may run out of time, so each kind of split comes before any further variants.
    return sorted(chosen, key=lambda names: chosen[names] > 0)


class _ClassSets:
    """Rows that are in the same classes make one atom, and a set of rows is a bit for each atom."""

    def __init__(self, problem: Problem, classes: Mapping[str, BoolArray]) -> None:
        self._atoms = np.zeros(problem.matrix.shape[0], np.int64)
        for rows in classes.values():
            keys = 2 * self._atoms + rows
            self._atoms = (np.cumsum(np.bincount(keys) > 0) - 1)[keys]
        self._count = int(self._atoms.max(initial=-1)) + 1
        self._entries = np.bincount(self._atoms[problem.matrix.rows], minlength=self._count)
        self._sizes = np.bincount(self._atoms)
        samples = np.zeros(self._count, np.int64)
        samples[self._atoms] = np.arange(self._atoms.size)
        self.everything = 2**self._count - 1
        names: dict[int, str] = {}
        # A pattern for names says more to a person than a class does.
        for name in sorted(classes, key=lambda name: name.startswith("kind:")):
            packed = np.packbits(classes[name][samples], bitorder="little")
            names.setdefault(int.from_bytes(packed.tobytes(), "little"), name)
        self._bits = {name: bits for bits, name in names.items() if 0 < bits < self.everything}
        self.defining = 0
        """Rows that every split relaxes, as nothing is lost by it."""
        if DEFINING in classes and not (is_defining := classes[DEFINING][samples]).all():
            self.defining = int.from_bytes(
                np.packbits(is_defining, bitorder="little").tobytes(), "little"
            )
            self._entries = self._entries * ~is_defining

    def choices(self) -> Iterator[tuple[str, ...]]:
        """Each class, also with the rare rows; all but one class; pairs; all but a pair."""
        by_entries = sorted(self._bits, key=lambda name: self.share_outside(self._bits[name]))
        by_length = sorted(self._bits, key=self._mean_length, reverse=True)
        small = [name for name in by_length if self._row_count(name) <= _RARE]
        longest = by_length[:_MOST_PAIRED]
        prefixes = [self._cover(self.union(tuple(longest[:end]))) for end in range(2, len(longest))]
        for at, name in enumerate(by_length):
            yield (name,)
            # A large model gets few tries, and its longest rows are likeliest to tie it together.
            yield from prefixes[:_EARLY_PREFIXES] if at == _EARLY_PREFIXES else ()
            if name in longest and name not in small:
                yield name, *self._cover(self.union(tuple(small)) & ~self._bits[name])
        yield from prefixes
        for name in by_entries[:_MOST_PAIRED]:
            yield self._cover(self.everything & ~self._bits[name])
        yield from combinations(longest, 2)
        for pair in combinations(by_entries[:_MOST_PAIRED], 2):
            yield self._cover(self.everything & ~self.union(pair))

    def union(self, names: tuple[str, ...]) -> int:
        return reduce(or_, (self._bits.get(name, self.defining) for name in names), 0)

    def rows_outside(self, bits: int) -> BoolArray:
        rows: BoolArray = ~self._flags(bits)[self._atoms]
        return rows

    def share_outside(self, bits: int) -> float:
        return float(self._entries[~self._flags(bits)].sum() / max(self._entries.sum(), 1))

    def likeness(self, first: tuple[str, ...], second: tuple[str, ...]) -> float:
        """Of the entries that either split keeps, the share that both do."""
        one, other = self.union(first), self.union(second)
        return self.share_outside(one | other) / (self.share_outside(one & other) or 1.0)

    def _row_count(self, name: str) -> int:
        return int(self._sizes[self._flags(self._bits[name])].sum())

    def _mean_length(self, name: str) -> float:
        return float(self._entries[self._flags(self._bits[name])].sum()) / self._row_count(name)

    def _flags(self, bits: int) -> BoolArray:
        packed = np.frombuffer(bits.to_bytes(self._count // 8 + 1, "little"), np.uint8)
        return np.unpackbits(packed, count=self._count, bitorder="little").view(bool)

    def _cover(self, wanted: int) -> tuple[str, ...]:
        """Few classes that lie within these rows, and cover as many of them as any do."""
        inside = [name for name, bits in self._bits.items() if bits | wanted == wanted]
        chosen = []
        for name in sorted(inside, key=lambda name: -self._bits[name].bit_count()):
            if self._bits[name] & wanted:
                chosen.append(name)
                wanted &= ~self._bits[name]
        return tuple(chosen)
