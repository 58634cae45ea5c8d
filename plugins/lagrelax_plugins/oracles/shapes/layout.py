"""A recognised shape as plain data, which can be pickled and compiled any number of times."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lagrelax import FloatArray, IndexArray
from lagrelax_kernels.packings import Packing
from lagrelax_kernels.row_shapes import Knapsack
from lagrelax_kernels.shapes import Product, Shape, Stepped, Switch
from lagrelax_kernels.stable_sets import StableSet
from lagrelax_plugins.oracles.shapes.system import System

_NONE = np.zeros(0, np.int64)


class Layout(NamedTuple):
    kind: str
    """The name of the oracle that takes it."""
    description: str
    order: IndexArray
    """The block's variables, as the kernel wants them."""
    is_integral: bool
    """Whether integrality adds nothing to it, if it adds nothing to its parts."""
    kernel: type[Shape]
    arguments: tuple[Any, ...]
    parts: tuple["Layout", ...] = ()
    switches: IndexArray = _NONE
    switched: tuple[System, int, System] | None = None
    """For a switch: its rows, its column, and the rows that are left when it is on."""
    nodes: int = 0
    """Of all the diagrams in it."""

    def leaves(self) -> list["Layout"]:
        return [leaf for part in self.parts for leaf in part.leaves()] if self.parts else [self]

    def compile(self, most_cells: int) -> Shape:
        """`most_cells` limits a knapsack's table, and likewise any other search."""
        parts = [part.compile(most_cells) for part in self.parts]
        if self.kernel is Product:
            return Product(parts, *self.arguments)
        if self.kernel in (Switch, Stepped):
            return self.kernel(*tuple[Any, ...](parts), *self.arguments)
        return self.kernel(
            *self.arguments, *[most_cells] * (self.kernel in (Knapsack, Packing, StableSet))
        )


def box(variables: IndexArray) -> Layout:
    return Layout("cardinality", "a box", variables, True, Shape, (variables.size,))


def product(
    parts: Sequence[Layout], rest: IndexArray, lower: FloatArray, upper: FloatArray
) -> Layout:
    """These shapes and a box of the `rest`, within bounds that are in the block's order."""
    members = (*parts, box(rest)) if rest.size else tuple(parts)
    order = np.concatenate([each.order for each in members])
    main = max(parts or members, key=lambda each: each.order.size)
    return Layout(
        main.kind,
        main.description + (f" and {len(parts) - 1:,} more" if len(parts) > 1 else ""),
        order,
        True,
        Product,
        (lower[order], upper[order]),
        members,
        np.concatenate([each.switches for each in members]),
        nodes=sum(each.nodes for each in members),
    )
