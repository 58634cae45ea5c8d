"""Small programs with oracles of their own, each beside the same model in rows."""

import itertools

import numpy as np

from block_models import Model, ones, optimum
from lagrelax import Block, Column, Problem


def median(points=30, medians=4, seed=0, row_scales=1.0, cost_scale=1.0, **changes):
    """Only the oracle knows that few sites open, and that a closed one serves nobody."""
    places = np.random.default_rng(seed).uniform(0, 100, (points, 2))
    costs = np.c_[np.rint(np.linalg.norm(places[:, None] - places, axis=2)), np.zeros(points)]

    def best_sites(reduced_costs):
        table = reduced_costs.reshape(costs.shape)
        worth = table[:, -1] + np.minimum(table[:, :-1], 0).sum(axis=1)
        sites, x = np.argsort(worth)[:medians], np.zeros(costs.shape)
        x[sites], x[sites, -1] = table[sites] < 0, 1
        return x.ravel()

    scales = np.broadcast_to(row_scales, points)
    rows = np.tile(np.eye(points, points + 1) * scales[:, None], points)
    data = {"lower": 0, "upper": 1, "integer": True, "oracle": best_sites} | changes
    model = Model()
    x = [[model.add(each) for each in own] for own in costs]
    for point in range(points):
        model.row(ones(own[point] for own in x), 1, 1)
    for own, point in itertools.product(x, range(points)):
        model.row({own[point]: 1, own[-1]: -1}, upper=0)
    model.row(ones(own[-1] for own in x), medians, medians)
    return Problem(cost_scale * costs.ravel(), rows, scales, scales, **data), model


class Rolls:
    """All rolls are one implicit block, whose variables count the rolls of each pattern."""

    objective_step, most = 1, 60
    widths, demands = np.array([45, 36, 31, 14, 22]), np.array([17, 30, 25, 21, 9])

    def __init__(self, row_scales=1.0):
        choices = np.array(list(itertools.product(*(range(100 // w + 1) for w in self.widths))))
        self.patterns, self.scales = choices[choices @ self.widths <= 100], row_scales

    def __call__(self, multipliers):
        worth = self.patterns @ (multipliers * self.scales)
        return self.column({f"p{worth.argmax()}": self.most} if worth.max() > 1 else {})

    def column(self, values):
        pieces = sum((n * self.patterns[int(name[1:])] for name, n in values.items()), np.zeros(5))
        return Column(sum(values.values()), pieces * self.scales, payload=dict(values))

    def contains(self, values):
        return all(n == int(n) >= 0 for n in values.values()) and sum(values.values()) <= self.most

    def problem(self):
        return Problem(row_lower=self.demands * self.scales, blocks=[Block(None, self)])

    def in_rows(self):
        count = len(self.patterns)
        return Problem(np.ones(count), self.patterns.T, self.demands, integer=True)


def plants(count=8, hours=4, seed=0, abilities="none", **block):
    """In each hour a plant is off, or runs between two limits. Its variables are on and output."""
    random = np.random.default_rng(seed)
    most = random.integers(20, 90, count)
    costs = np.repeat(np.c_[random.integers(50, 200, count), random.integers(5, 15, count)], hours)
    least, blocks, eye = most // 2, [], np.eye(hours)

    def oracle_of(plant):
        def within(prices, lower, upper):
            output = np.where(prices[hours:] < 0, most[plant], least[plant])
            gains = prices[:hours] + prices[hours:] * output < 0
            on = np.clip(gains, lower[:hours], upper[:hours])
            return np.r_[on, np.clip(on * output, lower[hours:], upper[hours:])]

        def plain(prices):
            return within(prices, np.zeros(2 * hours), np.repeat([1, most[plant]], hours))

        def contains(x):
            on, output = x[:hours], x[hours:]
            return (abs(output - np.clip(output, least[plant] * on, most[plant] * on)) < 1e-7).all()

        if abilities == "contains":
            plain.contains = contains
        return plain

    for plant in range(count):
        rows = np.block([[-most[plant] * eye, eye], [least[plant] * eye, -eye]])
        variables = 2 * hours * plant + np.arange(2 * hours)
        oracle = None if abilities == "rows" else oracle_of(plant)
        blocks.append(Block(variables, oracle, matrix=rows, row_upper=0, **block))
    demand = np.rint(most.sum() * random.uniform(0.3, 0.8, hours)) + 0.5
    return Problem(
        *(costs, np.tile(np.c_[0 * eye, eye], count), demand, demand),
        lower=0,
        upper=np.repeat(np.c_[np.ones(count), most], hours),
        integer=np.tile(np.repeat([True, False], hours), count),
        blocks=blocks,
    )


def depots(sites=6, customers=12, seed=0, *, as_one=False, sense="min", row_scales=1.0):
    """The sites stand outside the blocks. Only the oracles know that each customer takes one."""
    random, count = np.random.default_rng(seed), sites * customers
    costs = np.append(random.integers(10, 60, count), random.integers(30, 60, sites))
    links = np.c_[np.eye(count), -np.tile(np.eye(sites), (customers, 1))]
    sizes = random.integers(1, 6, customers)
    rows = np.r_[links, np.c_[np.kron(sizes, np.eye(sites)), -sizes.sum() // 2 * np.eye(sites)]]

    def nearest(prices):
        assert (prices >= 0).all()
        return np.eye(sites)[prices.reshape(-1, sites).argmin(axis=1)].ravel()

    own = np.arange(count).reshape(1 if as_one else customers, -1)
    sign, scales = 1 if sense == "min" else -1, np.broadcast_to(row_scales, len(rows))
    problem = Problem(
        sign * costs,
        rows * scales[:, None],
        row_upper=0,
        upper=1,
        lower=0,
        integer=np.arange(costs.size) >= count,
        sense=sense,
        blocks=[Block(each, nearest) for each in own],
    )
    choices = np.c_[np.kron(np.eye(customers), np.ones(sites)), np.zeros((customers, sites))]
    whole = Problem(
        costs,
        np.r_[rows, choices],
        np.r_[np.full(len(rows), -np.inf), np.ones(customers)],
        np.r_[np.zeros(len(rows)), np.ones(customers)],
        upper=1,
        integer=True,
    )
    return problem, sign * optimum(whole)
