"""Unit commitment: python unit_commitment.py [PICTURE]"""

import sys

import numpy as np

import lagrelax

HOURS = 24
MOST = np.array([400, 350, 200, 180, 130, 90, 80, 55])
LEAST, FUEL, IDLING, STARTING = 0.4 * MOST, 38 - MOST / 20, 150 + MOST, 4.0 * MOST
DEMAND = np.rint(950 - 380 * np.cos((np.arange(HOURS) - 3) * np.pi / 12))


def unit_block(unit):
    """Its variables are, for each hour: whether it runs, whether it starts, and its output."""

    def schedule(reduced_costs):
        running, starting, producing = reduced_costs.reshape(3, HOURS)
        output = np.where(producing < 0, MOST[unit], LEAST[unit])
        off, on = (0.0, []), (np.inf, [])  # The cheapest way to be in each state, with its cost.
        for hour, cost in enumerate(running + producing * output):
            stay, start = on[0] + min(starting[hour], 0), off[0] + starting[hour]
            way = on[1] if stay <= start else off[1]
            rest = min(off, on)
            off = rest[0] + min(starting[hour], 0), [*rest[1], 0]
            on = min(stay, start) + cost, [*way, 1]
        runs = np.array(min(off, on)[1])
        return np.r_[runs, (np.diff(runs, prepend=0) > 0) | (starting < 0), runs * output]

    one, zero = np.eye(HOURS), np.zeros((HOURS, HOURS))
    rows = np.block(
        [
            [-MOST[unit] * one, zero, one],
            [LEAST[unit] * one, zero, -one],
            [one - np.eye(HOURS, k=-1), -one, zero],
        ]
    )
    variables = 3 * HOURS * unit + np.arange(3 * HOURS)
    return lagrelax.Block(variables, schedule, matrix=rows, row_upper=0, complete=True)


def plan():
    problem = lagrelax.Problem(
        costs=np.repeat(np.c_[IDLING, STARTING, FUEL], HOURS),
        matrix=np.tile(np.eye(HOURS, 3 * HOURS, 2 * HOURS), MOST.size),
        row_lower=DEMAND,
        row_upper=DEMAND,
        lower=0,
        upper=np.repeat(np.c_[np.ones((MOST.size, 2)), MOST], HOURS),
        integer=np.tile(np.repeat([True, True, False], HOURS), MOST.size),
        blocks=[unit_block(unit) for unit in range(MOST.size)],
    )
    result = lagrelax.solve(problem, gap=0.005)
    return result, np.asarray(result.incumbent.x).reshape(MOST.size, 3, HOURS)[:, 2]


def draw(output, picture):
    from matplotlib.figure import Figure

    figure = Figure((6, 3.4), layout="constrained")
    axes = figure.add_subplot(
        title="Output of each unit", xlabel="hour", ylabel="MW", ylim=(0, 1400)
    )
    for own, below, size in zip(output, np.cumsum(output, axis=0) - output, MOST, strict=True):
        axes.bar(range(HOURS), own, bottom=below, label=f"{size} MW")
    figure.legend(loc="outside right center", reverse=True)
    figure.savefig(picture)


if __name__ == "__main__":
    result, output = plan()
    print(result)
    if sys.argv[1:]:
        draw(output, sys.argv[1])
