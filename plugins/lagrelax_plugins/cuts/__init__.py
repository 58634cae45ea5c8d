"""The shipped separators."""

from lagrelax import Separator, hookimpl
from lagrelax_plugins.cuts.capacity import Capacity
from lagrelax_plugins.cuts.subset_rows import SubsetRows


@hookimpl
def lagrelax_separators() -> list[type[Separator]]:
    return [Capacity, SubsetRows]
