"""The added rows that a result rests on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lagrelax.errors import InputError
from lagrelax.problem.cuts import Cuts
from lagrelax.problem.matrix import Matrix
from lagrelax.problem.names import Names
from lagrelax.support.arrays import FloatArray, IndexArray


@dataclass(frozen=True)
class UsedCut:
    """A row that a separator gave, with its multiplier. None stands for a missing side."""

    separator: str
    terms: Mapping[str, float]
    lower: float | None
    upper: float | None
    multiplier: float
    memory: Sequence[str] | None = field(default=None, metadata={"optional": True})
    evidence: Any = field(default=None, metadata={"optional": True})


class UsedCuts(Sequence[UsedCut]):
    """Each is named only when it is read, as there may be very many."""

    def __init__(self, cuts: Cuts, multipliers: FloatArray, names: Names) -> None:
        self.cuts, self.multipliers, self._names = cuts, multipliers, names

    def __len__(self) -> int:
        return self.cuts.size

    def __getitem__(self, index: Any) -> Any:
        cuts, place = self.cuts, range(len(self))[index]
        (variables, values), memory = cuts.variables_of(place), cuts.memories[place]
        sides = (cuts.lower[place], cuts.upper[place])
        lower, upper = (float(each) if np.isfinite(each) else None for each in sides)
        return UsedCut(
            cuts.separators[place],
            dict(zip(self._names.take(variables), values.tolist(), strict=True)),
            *(lower, upper, float(self.multipliers[place]) + 0.0),
            None if memory is None else tuple(self._names.take(memory)),
            cuts.evidence[place],
        )


def as_cuts(used: Sequence[UsedCut], names: Names) -> Cuts:
    def positions(variables: Any) -> IndexArray:
        found = {name: names.find(name) for name in variables}
        if unknown := [name for name, place in found.items() if place is None]:
            raise InputError(f"there is no variable {unknown[0]!r}")
        return np.array([*found.values()], np.int64)

    terms = Matrix(
        len(names),
        np.cumsum([0, *(len(each.terms) for each in used)]),
        np.concatenate([np.zeros(0, np.int64), *(positions(each.terms) for each in used)]),
        [value for each in used for value in each.terms.values()],
    )
    lower = np.array([-np.inf if each.lower is None else each.lower for each in used])
    upper = np.array([np.inf if each.upper is None else each.upper for each in used])
    memories = [None if each.memory is None else positions(each.memory) for each in used]
    labels = [each.separator for each in used]
    return Cuts.of(terms, (lower, upper), labels, memories, [each.evidence for each in used])
