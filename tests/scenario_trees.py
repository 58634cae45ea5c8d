"""Seeded scenario trees whose nodes have random rows of every kind."""

from itertools import product

import numpy as np

from block_models import optimum
from lagrelax import Problem
from lagrelax_plugins.models import scenario_program


class RandomTree:
    """A row may reach back to any earlier stage. Without `escape`, a node may have no point."""

    def __init__(self, seed, *, branches=None, integer=False, escape=None):
        random = np.random.default_rng(seed)
        self.branches = branches or random.integers(2, 5, random.integers(1, 4)).tolist()
        self.seed, self.depth, self.sense = seed, len(self.branches) + 1, ("min", "max")[seed % 2]
        self.stages = np.repeat(np.arange(self.depth), 6)
        self.row_stages = np.repeat(np.arange(self.depth), 3)
        self.integer = integer & (np.arange(self.stages.size) % 6 < 2)
        shape = self.row_stages.size, self.stages.size
        age = self.row_stages[:, None] - self.stages
        odds = np.where(age < 0, 0.0, 0.7 / (1 + np.abs(age)) ** 1.5)
        self.matrix = random.integers(-5, 6, shape) * (random.random(shape) < odds) * 1.0
        self.costs = random.uniform(-3, 6, shape[1])
        self.lower = -1.0 * random.integers(3, size=shape[1])
        self.upper = 1.0 + random.integers(8, size=shape[1])
        self.upper[(self.costs > 1) & ~self.integer & (random.random(shape[1]) < 0.6)] = np.inf
        self.kinds = random.integers(4, size=shape[0])
        self.escape = random.random() < 0.5 if escape is None else escape
        self.paths = list(product(*map(range, self.branches)))
        weights = random.random(len(self.paths)) ** 3 + 1e-3
        self.probabilities = dict(zip(self.paths, weights / weights.sum(), strict=True))

    def problem(self, *, odd_units=False):
        """With `odd_units`, the optimum is a thousandth."""
        stages = (f"t{each}_*" for each in range(self.depth - 1))
        return scenario_program(
            lambda path: self._scenario(path, odd_units), self.probabilities, *stages
        )

    def best(self):
        return optimum(self.problem())

    def _scenario(self, path, odd_units):
        matrix, costs, height = self.matrix.copy(), self.costs.copy(), self.row_stages.size
        sides = matrix @ (0.5 * ~self.integer)
        for stage in range(1, self.depth):
            random, rows = (
                np.random.default_rng([self.seed, *path[:stage]]),
                self.row_stages == stage,
            )
            sides[rows] += random.normal(0, 1.5, 3)
            matrix[rows] *= random.choice([1, 1, 1.1], matrix[rows].shape)
            costs[self.stages == stage] *= random.uniform(0.7, 1.3, 6)
        row_lower = sides - np.choose(self.kinds, [0, 1, 2, np.inf])
        row_upper = sides + np.choose(self.kinds, [0, np.inf, 3, 1])
        count = 2 * height * self.escape
        matrix = np.c_[matrix, np.c_[np.eye(height), -np.eye(height)][:, :count]]
        stages = np.r_[self.stages, np.tile(self.row_stages, 2)[:count]]
        integer = np.r_[self.integer, np.zeros(count, bool)]
        random = np.random.default_rng(self.seed)
        rows = 10 ** (random.uniform(-3, 3, height) * odd_units)
        units = 10 ** (random.uniform(-3, 3, stages.size) * odd_units * ~integer)
        factor = (1e-3 if odd_units else 1) * (1 if self.sense == "min" else -1)
        return Problem(
            factor * np.r_[costs, np.full(count, 30)] * units,
            rows[:, None] * matrix * units,
            rows * row_lower,
            rows * row_upper,
            lower=np.r_[self.lower, np.zeros(count)] / units,
            upper=np.r_[self.upper, np.full(count, np.inf)] / units,
            integer=integer,
            sense=self.sense,
            constant=5 * factor,
            variable_names=[f"t{stage}_{at}" for at, stage in enumerate(stages)],
        )
