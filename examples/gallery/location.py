"""Capacitated location in Pyomo: python location.py [PICTURE]"""

import sys

import numpy as np
import pyomo.environ as pyo

import lagrelax  # noqa: F401

random = np.random.default_rng(1)
SITES, SHOPS = random.uniform(0, 100, (10, 2)), random.uniform(0, 100, (40, 2))
ORDERS, CAPACITY, RENT = random.integers(5, 30, len(SHOPS)), 190, 150
DISTANCES = np.rint(np.linalg.norm(SITES[:, None] - SHOPS, axis=2))


def plan():
    model, sites, shops = pyo.ConcreteModel(), range(len(SITES)), range(len(SHOPS))
    model.open = pyo.Var(sites, domain=pyo.Binary)
    model.serves = pyo.Var(sites, shops, domain=pyo.Binary)
    transport = sum(DISTANCES[pair] * model.serves[pair] for pair in model.serves)
    model.cost = pyo.Objective(expr=RENT * pyo.quicksum(model.open.values()) + transport)

    @model.Constraint(shops)
    def demand(model, shop):
        return sum(model.serves[site, shop] for site in sites) == 1

    @model.Constraint(sites)
    def capacity(model, site):
        load = sum(ORDERS[shop] * model.serves[site, shop] for shop in shops)
        return load <= CAPACITY * model.open[site]

    solver = pyo.SolverFactory("lagrelax")
    results = solver.solve(model, relax=[model.demand], gap=0.005)
    pyo.assert_optimal_termination(results)
    return solver.result, [pair for pair in model.serves if model.serves[pair].value > 0.5]


def draw(pairs, picture):
    from matplotlib.figure import Figure

    figure = Figure((5, 4.5), layout="constrained")
    axes = figure.add_subplot(
        aspect=1, title="Which site serves each shop", xlabel="km", ylabel="km"
    )
    used = sorted({site for site, _ in pairs})
    for site, shop in pairs:
        axes.plot(*np.c_[SITES[site], SHOPS[shop]], f"C{used.index(site)}.-", linewidth=1)
    axes.plot(*SITES.T, "ks", fillstyle="none", label="closed site")
    axes.plot(*SITES[used].T, "ks", label="open site")
    figure.legend(loc="outside lower center", ncols=2)
    figure.savefig(picture)


if __name__ == "__main__":
    result, pairs = plan()
    print(result)
    if sys.argv[1:]:
        draw(pairs, sys.argv[1])
