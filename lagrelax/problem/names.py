"""Names of rows and variables, and vectors that are read by name."""

import fnmatch
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lagrelax.errors import InputError
from lagrelax.support.arrays import BoolArray, FloatArray, IndexArray


class Names:
    """Distinct names in order. Without given names they are `prefix`1, `prefix`2, and so on."""

    _source: Callable[[], Iterable[str]]
    answers_to_numbers = False
    """Whether `prefix`1 and so on find them too, as they did before labels became names."""

    def __init__(self, count: int, prefix: str, given: Iterable[str] | None = None) -> None:
        self._count = count
        self._prefix = prefix
        self._given = None if given is None else tuple(map(str, given))
        if self._given is None:
            return
        if len(self._given) != count:
            raise InputError(f"{len(self._given)} names were given, but {count} are needed")
        # For millions of names, sorting their hashes is quicker and smaller than a set.
        hashes = np.sort(np.fromiter(map(hash, self._given), np.int64, count))
        if (hashes[1:] == hashes[:-1]).any() and len(set(self._given)) != count:
            raise InputError(f"the name {Counter(self._given).most_common(1)[0][0]!r} is repeated")

    @classmethod
    def later(cls, count: int, source: Callable[[], Iterable[str]]) -> "Names":
        """Names that are known to be distinct, and are listed only when one is needed."""
        names = cls(count, "")
        del names._given
        names._source = source
        return names

    def take(self, positions: IndexArray) -> "Names":
        """Those at these distinct positions."""
        return Names.later(positions.size, lambda: map(self.__getitem__, positions.tolist()))

    @cached_property
    def _given(self) -> tuple[str, ...] | None:
        return tuple(self._source())

    def __getstate__(self) -> dict[str, Any]:
        state = {"_count": self._count, "_prefix": self._prefix, "_given": self._given}
        return state | {"answers_to_numbers": self.answers_to_numbers}

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int | np.integer[Any]) -> str:
        position = range(self._count)[index]
        return f"{self._prefix}{position + 1}" if self._given is None else self._given[position]

    def __iter__(self) -> Iterator[str]:
        if self._given is not None:
            return iter(self._given)
        return (self[index] for index in range(self._count))

    def find(self, name: str) -> int | None:
        """The position of `name`, or None."""
        if self._given is not None and (name in self._positions or not self.answers_to_numbers):
            return self._positions.get(name)
        digits = name.removeprefix(self._prefix)
        if not (digits.isdecimal() and len(digits) < 20 and 1 <= int(digits) <= self._count):
            return None
        return int(digits) - 1 if f"{self._prefix}{int(digits)}" == name else None

    def matching(self, pattern: str) -> BoolArray:
        """Which names match a pattern with ``*`` and ``?``."""
        names = list(self)
        # Brackets are far more often part of a name, as in x[1,2], than a set of characters.
        for reading in map(fnmatch.translate, (pattern.replace("[", "[[]"), pattern)):
            match = re.compile(reading).match
            found = np.fromiter((match(name) is not None for name in names), bool, len(names))
            if found.any():
                break
        return found

    def split(self, values: Mapping[str, float]) -> tuple[FloatArray, dict[str, float]]:
        """`values` as a dense vector in this order, and the entries whose names are not here."""
        if isinstance(values, NamedVector) and values._names is self:
            return np.array(values._dense, float), dict(values._others)
        vector = np.zeros(self._count)
        others = {}
        for name, value in values.items():
            position = self.find(name)
            if position is None:
                others[name] = value
            else:
                vector[position] = value
        return vector, others

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self._given or ())}


def label_name(label: object) -> str:
    """The name of a label of pandas. Those of several levels are joined by commas."""
    return ",".join(map(str, label)) if isinstance(label, tuple) else str(label)


class NamedVector(Mapping[str, float]):
    """Nonzeros by name; `numpy.asarray` gives the dense vector. Names are made on first use.

    As in a `collections.Counter`, only indexing gives 0 for a known name that is not listed.
    In a result, indexing also takes a modelling library's own variables and constraints.
    """

    name_of: Callable[[object], str] | None = None

    def __init__(self, names: Names, dense: FloatArray, others: Mapping[str, float] = {}) -> None:
        self._names = names
        self._dense = dense
        self._others = others

    @cached_property
    def _nonzeros(self) -> dict[str, float]:
        positions = np.flatnonzero(self._dense)
        pairs = zip(positions.tolist(), self._dense[positions].tolist(), strict=True)
        return {**{self._names[position]: value for position, value in pairs}, **self._others}

    def __getitem__(self, key: object) -> float:
        name = key if isinstance(key, str) else (self.name_of or label_name)(key)
        if (position := self._names.find(name)) is None or name in self._others:
            return self._others[name]
        return float(self._dense[position]) + 0.0

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "name_of"}

    def __contains__(self, name: object) -> bool:
        return name in self._nonzeros

    def get(self, name: str, default: Any = None) -> Any:
        return self._nonzeros.get(name, default)

    def __iter__(self) -> Iterator[str]:
        return iter(self._nonzeros)

    def __len__(self) -> int:
        return int(np.count_nonzero(self._dense)) + len(self._others)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self._dense, dtype=dtype)

    def __repr__(self) -> str:
        return repr(self._nonzeros)


class Unpriced(NamedVector):
    """The multipliers of a run that has computed none. No row reads as having the price 0."""

    def __getitem__(self, name: object) -> float:
        raise KeyError(
            f"{name!r} has no multiplier, as this run computed none; a method for the relaxation, "
            "such as simplex or penalty, gives them, and prices=True gives result.prices"
        )
