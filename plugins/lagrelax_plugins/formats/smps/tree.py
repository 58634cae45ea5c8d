"""The scenarios as a tree, whose nodes hold the values of their own stages."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from lagrelax import Source
from lagrelax_plugins.formats.smps.core import Core
from lagrelax_plugins.formats.smps.outcomes import Factor, Outcome, Place
from lagrelax_plugins.formats.smps.periods import Stages, ordinal


@dataclass(eq=False)
class Node:
    name: str
    """Of the first scenario through it."""
    stage: int
    parent: "Node | None"
    values: dict[Place, float]
    """Those that must hold for all its scenarios."""
    probability: float = 0.0
    extra_costs: dict[int, float] = field(default_factory=dict)
    """Beyond the core's costs, summed over its scenarios with their probabilities."""


def grow(source: Source, core: Core, stages: Stages, factors: Sequence[Factor]) -> list[list[Node]]:
    """The nodes of each stage. The constant counts as the cost of a column -1 of the last."""
    count, problem = len(stages.names), core.problem
    levels: list[dict[tuple[int, ...], Node]] = [{} for _ in range(count)]
    for name, probability, chosen in _scenarios(factors):
        own, parent = [dict[Place, float]() for _ in levels], None
        for place, value in (item for each in chosen for item in each.values.items()):
            own[stages.at(*place[1:])][place] = value
        for stage, (nodes, values) in enumerate(zip(levels, own, strict=True)):
            firm = {at: each for at, each in values.items() if at[0] not in ("cost", "constant")}
            key = tuple(each.path[stage] for each in chosen)
            if (node := nodes.get(key)) is None:
                node = nodes[key] = Node(name, stage, parent, firm)
            elif firm != node.values:
                _require_agreement(source, core, node, name, firm)
            node.probability, parent = node.probability + probability, node
            for place in values.keys() - firm.keys():
                is_cost, column = place[0] == "cost", place[2]
                extra = (
                    values[place] - problem.costs[column]
                    if is_cost
                    else -values[place] - problem.constant
                )
                node.extra_costs[column] = node.extra_costs.get(column, 0.0) + probability * extra
    return [list(each.values()) for each in levels]


def _scenarios(factors: Sequence[Factor]) -> Iterator[tuple[str, float, tuple[Outcome, ...]]]:
    for number, chosen in enumerate(itertools.product(*(f.outcomes for f in factors)), start=1):
        name = (len(chosen) == 1 and chosen[0].name) or f"s{number}"
        yield name, math.prod(each.probability for each in chosen), chosen


def _require_agreement(
    source: Source, core: Core, node: Node, name: str, values: dict[Place, float]
) -> None:
    for place in sorted(values.keys() | node.values.keys()):
        old = core.value_at(*place)
        if values.get(place, old) != node.values.get(place, old):
            raise source.error(
                f"the scenarios {node.name} and {name} differ in the {core.subject(*place[1:])} of "
                f"the {ordinal(node.stage)} stage, but are told apart only in a later period"
            )
