"""Small compact models with blocks, as modellers write them, and ways to disguise them."""

import itertools

import numpy as np

import lagrelax


class Model:
    """Rows are given as {variable: coefficient}. `linking` marks the textbook's relaxed rows."""

    def __init__(self):
        self.variables, self.rows, self.linking = [], [], []

    def add(self, cost=0, upper=1, integer=True):
        self.variables.append((cost, upper, integer))
        return len(self.variables) - 1

    def row(self, terms, lower=-np.inf, upper=np.inf, *, linking=False):
        self.rows.append((dict(terms), lower, upper))
        self.linking.append(linking)

    def problem(self, seed=None, **changes):
        """With a seed, rows and columns are shuffled, and rows are scaled and negated."""
        matrix = np.zeros((len(self.rows), len(self.variables)))
        for at, (terms, *_) in enumerate(self.rows):
            matrix[at, list(terms)] = list(terms.values())
        sides = np.array([row[1:] for row in self.rows], float).T
        columns = np.array(self.variables, float).T
        names = np.array(
            [f"{'link' if each else 'own'}{at}" for at, each in enumerate(self.linking)]
        )
        self.relaxed = set(names[self.linking])
        if seed is not None:
            random = np.random.default_rng(seed)
            rows, order = map(random.permutation, matrix.shape)
            factors = random.choice([1, -1, 2, -3, 0.1, 1e4], rows.size)
            matrix, columns = matrix[rows][:, order] * factors[:, None], columns[:, order]
            sides = np.sort(sides[:, rows] * factors, axis=0)
            names = np.array([f"R{at}" for at in range(rows.size)])
            self.relaxed = set(names[np.array(self.linking)[rows]])
        data = {"upper": columns[1], "integer": columns[2], "row_names": names, "whole_model": True}
        return lagrelax.Problem(columns[0], matrix, *sides, **data).replace(**changes)


def ones(variables):
    return dict.fromkeys(variables, 1)


def packing(sizes=(6, 6, 6, 5, 5, 4, 3, 3), demands=None, bins=6, capacity=10):
    model, demands = Model(), demands or [1] * len(sizes)
    x = [[model.add(upper=demand) for _ in range(bins)] for demand in demands]
    for own, demand in zip(x, demands, strict=True):
        model.row(ones(own), demand, demand if max(demands) == 1 else np.inf, linking=True)
    for own in zip(*x, strict=True):
        model.row(dict(zip(own, sizes, strict=True)) | {model.add(1): -capacity}, upper=0)
    return model


def two_stage(seed=0, scenarios=4, first="binary", recourse="whole", escape=True, width=3):
    """Capacities are bought first, and orders are placed on them once their sizes are known."""
    model, random = Model(), np.random.default_rng(seed)
    limits = {"binary": (1, True), "integer": (3, True), "continuous": (np.inf, False)}[first]
    size = 9 if first == "binary" else 4
    x = [model.add(random.integers(2, 9) * size / 4, *limits) for _ in range(width)]
    model.row(ones(x), upper=(width - 1) * 9 / size + 1, linking=True)
    if first == "continuous":
        model.row({x[0]: 1, model.add(2): -3}, upper=0, linking=True)
    for chance in random.dirichlet(np.full(scenarios, 4)):
        sizes, costs = random.integers(2, 8, (2, 4, width))
        y = [[model.add(chance * each, 1, recourse == "whole") for each in own] for own in costs]
        for own in y:
            lost = [model.add(chance * 25, np.inf, False)] if escape else []
            model.row(ones(own + lost), 1, 1)
        for site, own in enumerate(zip(*y, strict=True)):
            model.row(dict(zip(own, sizes[:, site], strict=True)) | {x[site]: -size}, upper=0)
    return model


def cutting():
    return packing((45, 36, 31, 14), (5, 6, 4, 7), bins=10, capacity=100)


def assignment(seed=0, agents=3, jobs=9):
    model, random = Model(), np.random.default_rng(seed)
    hours = random.integers(3, 20, (agents, jobs))
    x = [[model.add(25 - each + random.integers(6)) for each in own] for own in hours]
    for own in zip(*x, strict=True):
        model.row(ones(own), 1, 1, linking=True)
    for own, weights in zip(x, hours, strict=True):
        model.row(zip(own, weights, strict=True), upper=0.9 * weights.sum() // agents)
    return model


def location(seed=0, sites=5, customers=12):
    model, random = Model(), np.random.default_rng(seed)
    demands, capacities = random.integers(2, 12, customers), random.integers(25, 45, sites)
    opened = [model.add(random.integers(30, 60)) for _ in range(sites)]
    x = [[model.add(random.integers(1, 20)) for _ in opened] for _ in demands]
    for own in x:
        model.row(ones(own), 1, 1, linking=True)
    for own, site, capacity in zip(zip(*x, strict=True), opened, capacities, strict=True):
        model.row(dict(zip(own, demands, strict=True)) | {site: -capacity}, upper=0)
    model.row(zip(opened, capacities, strict=True), demands.sum(), linking=True)
    return model


def median(seed=0, nodes=12, medians=3):
    model, places = Model(), np.random.default_rng(seed).integers(0, 50, (nodes, 2))
    opened = [model.add() for _ in places]
    model.row(ones(opened), medians, medians, linking=True)
    for place in places:
        own = [model.add(np.abs(place - other).sum(), integer=False) for other in places]
        model.row(ones(own), 1, 1, linking=True)
        for x, site in zip(own, opened, strict=True):
            model.row({x: 1, site: -1}, upper=0)
    return model


def lot_sizing(seed=0, items=3, periods=5):
    model, random = Model(), np.random.default_rng(seed)
    demands, loads = random.integers(0, 9, (items, periods)), [{} for _ in range(periods)]
    for own in demands:
        carried = {}
        for period, load in enumerate(loads):
            made, stock = (model.add(cost, np.inf, False) for cost in (0, random.integers(1, 3)))
            setup = model.add(random.integers(10, 30))
            model.row(carried | {made: 1, stock: -1}, own[period], own[period])
            model.row({made: 1, setup: -max(own[period:].sum(), 1)}, upper=0)
            carried = {stock: 1}
            load |= {made: 1, setup: 2}
    for load in loads:
        model.row(load, upper=demands.sum(axis=0).max() + 2 * items, linking=True)
    return model


def network(seed=0, nodes=5, commodities=4):
    model, random = Model(), np.random.default_rng(seed)
    amounts, net = random.integers(2, 9, commodities), {}
    for tail, head in itertools.permutations(range(nodes), 2):
        built, unit = model.add(random.integers(10, 40)), random.integers(1, 5)
        flows = [model.add(unit, np.inf, False) for _ in amounts]
        model.row(ones(flows) | {built: -12}, upper=0)
        for commodity, flow in enumerate(flows):
            model.row({flow: 1, built: -amounts[commodity]}, upper=0)
            net.setdefault((tail, commodity), {})[flow] = 1
            net.setdefault((head, commodity), {})[flow] = -1
    ends = [random.choice(nodes, 2, replace=False) for _ in amounts]
    for (node, commodity), terms in net.items():
        side = amounts[commodity] * np.diff(1 * (ends[commodity] == node))[0]
        model.row(terms, side, side, linking=True)
    return model


def colouring(nodes=7, colours=5):
    """An odd cycle with a hub, which needs four colours."""
    model = Model()
    edges = [(at, (at + 1) % nodes) for at in range(nodes)] + [(at, nodes) for at in range(nodes)]
    x = [[model.add() for _ in range(colours)] for _ in range(nodes + 1)]
    for own in x:
        model.row(ones(own), 1, 1, linking=True)
    for colour in range(colours):
        used = model.add(1)
        for first, second in edges:
            model.row({x[first][colour]: 1, x[second][colour]: 1, used: -1}, upper=0)
    return model


def commitment(seed=0, units=4, periods=4):
    """Its blocks have no shape that a kernel knows, and no diagram."""
    model, random = Model(), np.random.default_rng(seed)
    supply = [{} for _ in range(periods)]
    for _ in range(units):
        least, most, ramp, rate = random.integers([3, 10, 4, 1], [6, 20, 8, 6])
        before = None
        for own in supply:
            on, start, power = model.add(12), model.add(20), model.add(rate, np.inf, False)
            model.row({power: 1, on: -most}, upper=0)
            model.row({power: 1, on: -least}, lower=0)
            model.row({start: 1, on: -1} | ({before[0]: 1} if before else {}), lower=0)
            if before:
                model.row({power: 1, before[1]: -1.25}, upper=ramp)
            before, own[power] = (on, power), 1
    for own in supply:
        demand = random.integers(4 * units, 7 * units)
        model.row(own, demand, demand, linking=True)
    return model


FAMILIES = {
    each.__name__: each
    for each in (
        *(packing, cutting, assignment, location, median),
        *(lot_sizing, network, colouring, commitment),
    )
}


def optimum(problem, *, linear=False):
    """By HiGHS, through SciPy. inf if there is no solution."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    whole, sign = lagrelax.flatten(problem), 1 if problem.sense == "min" else -1
    found = milp(
        sign * whole.costs,
        constraints=LinearConstraint(whole.matrix.to_scipy(), whole.row_lower, whole.row_upper),
        integrality=whole.integer & (not linear),
        bounds=Bounds(whole.lower, whole.upper),
        options={"mip_rel_gap": 0},
    )
    assert found.status in (0, 2)
    return sign * (found.fun if found.status == 0 else np.inf) + whole.constant
