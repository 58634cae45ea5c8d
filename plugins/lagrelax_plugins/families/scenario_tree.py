"""What a scenario program with more than two stages knows of its tree."""

from dataclasses import dataclass

from lagrelax import IndexArray


@dataclass(frozen=True, eq=False)
class ScenarioTree:
    """The nodes are numbered from the root, 0, and each comes after its parent."""

    parents: IndexArray
    nodes: IndexArray
    """The node at which each variable is decided."""
