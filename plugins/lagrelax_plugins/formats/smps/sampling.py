"""A seeded sample in place of more scenarios than can be solved."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from lagrelax_plugins.formats.smps.outcomes import Factor, Outcome


def sampled(factors: Sequence[Factor], count: int, seed: int) -> list[Factor]:
    """At most `count` scenarios. Each stage gets its own draws, so no decision learns the future.

    Draws that are equal become one outcome.
    """
    random, groups = np.random.default_rng(seed), dict[int, list[Factor]]()
    for each in factors:
        groups.setdefault(min(outcome.stage for outcome in each.outcomes), []).append(each)
    drawn = list[Factor]()
    for place, stage in enumerate(sorted(groups, reverse=True)):
        # The earliest stage comes last, and gets what the rounding has left over.
        size = max(1, math.floor(count ** (1 / (len(groups) - place)) + 1e-9))
        count //= size
        odds = [np.array([e.probability for e in each.outcomes]) for each in groups[stage]]
        table = np.array([random.choice(each.size, size, p=each / each.sum()) for each in odds])
        draws = Counter(map(tuple, table.T.tolist()))
        drawn.append(groups[stage][0]._replace(outcomes=_joined(groups[stage], draws, size)))
    return drawn[::-1]


def _joined(factors: list[Factor], draws: Counter[tuple[int, ...]], size: int) -> list[Outcome]:
    outcomes, numbers = [], dict[tuple[int, ...], int]()
    for draw, times in draws.items():
        chosen = [each.outcomes[at] for each, at in zip(factors, draw, strict=True)]
        steps = zip(*(each.path for each in chosen), strict=True)
        outcomes.append(
            Outcome(
                chosen[0].name * (len(chosen) == 1),
                times / size,
                {place: value for each in chosen for place, value in each.values.items()},
                path=tuple(numbers.setdefault(each, len(numbers)) for each in steps),
            )
        )
    return outcomes
