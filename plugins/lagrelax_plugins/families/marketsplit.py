"""Market split: 0/1 points that meet a few dense equations."""

import numpy as np
from numpy.typing import ArrayLike

from lagrelax import InputError, Problem
from lagrelax_plugins.families.validation import finite_array, finite_table


def market_split(demands: ArrayLike, targets: ArrayLike, costs: ArrayLike = 1.0) -> Problem:
    """Choose retailers whose demands for each product sum to its target, at the least cost.

    :param demands: A row for each product and a column for each retailer.
    """
    table = finite_table("demands", demands, "product", "retailer")
    sides = finite_array("targets", targets, table.shape[:1], "product")
    return Problem(
        finite_array("costs", costs, table.shape[1:], "retailer"),
        table,
        sides,
        sides,
        upper=1,
        integer=True,
        oracle="binary",
        kind="market split",
        caveat="This is a bound and a fractional point, a mean of 0/1 points: not a split.",
    )


def random_market_split(products: int, *, largest: int = 99, seed: int = 0) -> Problem:
    """An instance of Cornuéjols and Dawande, which most likely has no solution.

    It has 10 · (`products` − 1) retailers, demands from 0 to `largest`, and targets of half the
    total demand, rounded down.
    """
    if products < 2 or largest < 1:
        raise InputError("a market split needs 2 products or more, and demands up to 1 or more")
    demands = np.random.default_rng(seed).integers(0, largest + 1, (products, 10 * (products - 1)))
    return market_split(demands, demands.sum(axis=1) // 2)
