"""The dive on variables: raise a few, bound again, and turn back where that fails."""

import math
from collections.abc import Callable, Generator
from typing import TypeAlias

from lagrelax import Domain, FloatArray, IndexArray
from lagrelax_plugins.search.bounders import Bounded

Step: TypeAlias = tuple[IndexArray, FloatArray]
"""Variables, the likeliest first, and the least value for each."""

# A step of more variables is a gamble, whose failure does not count.
_FEW = 8


def dive(
    top: Bounded,
    solve: Callable[[Domain, FloatArray], Generator[object, None, Bounded | None]],
    choose: Callable[[Bounded], Step | None],
    complete: Callable[[Bounded], FloatArray | None],
    most_failures: int,
) -> Generator[FloatArray | None, None, bool]:
    """Yields what `complete` makes of a node in which `choose` finds nothing, or None after work.

    :param solve: Bounds a domain from some multipliers. It returns None for a useless one.
    :return: Whether it has left no alternative untried.
    """
    node: Bounded | None = top
    waiting, failures = list[tuple[Bounded, IndexArray, FloatArray, bool]](), 0
    while True:
        if node is not None and (step := choose(node)) is not None:
            waiting.append((node, *step, True))
        elif node is not None:
            failures += 1
            yield complete(node)
        if not waiting or failures > most_failures:
            return not waiting
        parent, variables, values, is_up = waiting.pop()
        limits = (values, math.inf) if is_up else (-math.inf, values - 1)
        turns = solve(parent.domain.within(variables, *limits), parent.multipliers)
        try:
            while True:
                next(turns)
                yield None
        except StopIteration as end:
            node = end.value
        failures += node is None and variables.size < _FEW
        if is_up and variables.size == 1:
            waiting.append((parent, variables, values, False))
        elif is_up and node is None and (half := variables.size // 2):
            waiting.append((parent, variables[:half], values[:half], True))
