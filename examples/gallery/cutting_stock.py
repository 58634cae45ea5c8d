"""Cutting stock: python cutting_stock.py [PICTURE]"""

import sys

import numpy as np

import lagrelax

ROLL = 100
WIDTHS = np.array([45, 36, 31, 22, 14])
DEMANDS = np.array([97, 610, 395, 140, 211])


def plan():
    # The block is one roll: how often it holds each width, and last whether it is used.
    size = WIDTHS.size + 1
    roll = lagrelax.Block(range(size), matrix=[[*WIDTHS, -ROLL]], row_upper=0, count=700)
    problem = lagrelax.Problem(
        costs=np.eye(size)[-1],
        matrix=np.eye(WIDTHS.size, size),
        row_lower=DEMANDS,
        upper=[*ROLL // WIDTHS, 1],
        integer=True,
        blocks=[roll],
        variable_names=[*map(str, WIDTHS), "used"],
    )
    result = lagrelax.solve(problem)
    patterns = []
    for rolls in result.incumbent.columns:
        counts = [int(rolls.x.get(str(width), 0)) for width in WIDTHS]
        if any(counts):
            patterns.append((rolls.count, np.repeat(WIDTHS, counts).tolist()))
    return result, sorted(patterns, reverse=True)


def draw(patterns, picture):
    from matplotlib.figure import Figure

    figure = Figure((6, 3.2), layout="constrained")
    axes = figure.add_subplot(title="The patterns that are cut", xlabel="width", xlim=(0, ROLL))
    for row, (_, pieces) in enumerate(patterns):
        colours = [f"C{WIDTHS.tolist().index(each)}" for each in pieces]
        bars = axes.barh(-row, pieces, left=np.cumsum(pieces) - pieces, color=colours, ec="white")
        axes.bar_label(bars, pieces, label_type="center", color="white")
    axes.set_yticks(-np.arange(len(patterns)), [f"{count} ×" for count, _ in patterns])
    figure.savefig(picture)


if __name__ == "__main__":
    result, patterns = plan()
    print(result, *patterns, sep="\n")
    if sys.argv[1:]:
        draw(patterns, sys.argv[1])
