"""A two-stage program, which buys vans before the parcels are known: python fleet.py [PICTURE]"""

import sys

import numpy as np

import lagrelax

DAYS, TOWNS, VAN, COURIER = 60, 4, 70, 3
SIZES = np.array([40, 75])
PRICES = np.array([VAN, 1.6 * VAN])
PARCELS = np.rint(np.random.default_rng(0).gamma(4, 18, (DAYS, TOWNS)))


def day_block(day):
    """The shared fleet, then the vans of each size in each town, then the parcels by courier."""
    own = SIZES.size + day * 3 * TOWNS + np.arange(3 * TOWNS)
    fleet = np.c_[np.eye(2), -np.kron(np.eye(2), np.ones(TOWNS)), np.zeros((2, TOWNS))]
    delivery = np.c_[np.zeros((TOWNS, 2)), np.kron([*SIZES, 1], np.eye(TOWNS))]
    return lagrelax.Block(
        [0, 1, *own], matrix=np.r_[fleet, delivery], row_lower=[0, 0, *PARCELS[day]]
    )


def plan():
    daily = np.repeat([0, 0, COURIER / DAYS], TOWNS)
    costs = np.r_[PRICES, np.tile(daily, DAYS)]
    problem = lagrelax.Problem(
        costs,
        matrix=np.zeros((0, costs.size)),
        upper=np.r_[20, 20, np.tile(np.repeat([20, 20, np.inf], TOWNS), DAYS)],
        integer=np.r_[True, True, np.tile(daily == 0, DAYS)],
        blocks=[day_block(day) for day in range(DAYS)],
    )
    result = lagrelax.solve(problem)
    x = np.asarray(result.incumbent.x)
    return result, x[:2], x[2:].reshape(DAYS, 3, TOWNS)[:, 2].sum(axis=1)


def draw(fleet, by_courier, picture):
    from matplotlib.figure import Figure

    figure, totals = Figure((6, 3.4), layout="constrained"), PARCELS.sum(axis=1)
    title = f"Bought: {fleet[0]:g} small and {fleet[1]:g} large vans"
    axes = figure.add_subplot(title=title, xlabel="scenario, by its parcels", ylabel="parcels")
    order = np.argsort(totals)
    by_van = (totals - by_courier)[order]
    axes.bar(range(DAYS), by_van, label="by van")
    axes.bar(range(DAYS), by_courier[order], bottom=by_van, label="by courier")
    axes.legend()
    figure.savefig(picture)


if __name__ == "__main__":
    result, fleet, by_courier = plan()
    print(result, fleet)
    if sys.argv[1:]:
        draw(fleet, by_courier, sys.argv[1])
