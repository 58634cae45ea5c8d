"""An oracle for the paths of a networkx graph that keep within resource windows."""

from lagrelax_plugins.paths.oracle import PathOracle

__all__ = ["PathOracle"]
