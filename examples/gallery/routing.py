"""Routing with time windows: python routing.py [PICTURE] [SOLOMON_FILE CUSTOMERS]"""

import sys
from itertools import permutations
from pathlib import Path

import networkx as nx
import numpy as np

import lagrelax
from lagrelax_plugins.paths import PathOracle


def generated(count=30):
    """The fleet, the capacity, and a row for the depot and for each customer."""
    random = np.random.default_rng(3)
    places, ready = random.integers(0, 70, (count, 2)), random.integers(50, 170, count)
    rows = np.c_[places, random.integers(5, 30, count), ready, ready + 40, np.full(count, 10)]
    return 12, 100, np.r_[[[35, 35, 0, 0, 280, 0]], rows]


def from_solomon(path, count):
    lines = [line.split() for line in Path(path).read_text().splitlines()]
    fleet, *rows = (list(map(int, each)) for each in lines if each and each[0].isdigit())
    return *fleet, np.array(rows)[: count + 1, 1:]


def roads(capacity, table):
    graph = nx.DiGraph()
    for stop, (x, y, _, ready, due, _) in enumerate(table):
        visit = {"rows": f"visit_{stop}"} if stop else {}
        graph.add_node(stop, place=(x, y), time=(ready, due), load=capacity, **visit)
    for tail, head in permutations(range(len(table)), 2):
        distance = np.floor(10 * np.hypot(*(table[tail, :2] - table[head, :2]))) / 10
        graph.add_edge(
            tail, head, cost=distance, time=distance + table[tail, 5], load=table[head, 2]
        )
    return graph


def plan(fleet, capacity, table):
    oracle = PathOracle(roads(capacity, table), 0, 0, ["time", "load"])
    result = lagrelax.solve(oracle.problem(row_lower=1, row_upper=1, count=(0, fleet)))
    return result, oracle.paths(result)


def draw(table, routes, picture):
    from matplotlib.figure import Figure

    figure = Figure((5, 4.5), layout="constrained")
    axes = figure.add_subplot(aspect=1, title=f"{len(routes)} routes", xlabel="km", ylabel="km")
    for route in routes:
        axes.plot(*table[route, :2].T, marker="o", markersize=4)
    axes.plot(*table[0, :2], "ks", markersize=9, label="depot")
    axes.legend()
    figure.savefig(picture)


if __name__ == "__main__":
    instance = from_solomon(sys.argv[2], int(sys.argv[3])) if sys.argv[2:] else generated()
    result, routes = plan(*instance)
    print(result, *routes, sep="\n")
    if sys.argv[1:]:
        draw(instance[2], routes, sys.argv[1])
