"""Small seeded linear programs of every kind, and their answers from OR-Tools."""

import numpy as np
from ortools.linear_solver import pywraplp

import lagrelax


def random_lp(seed, open_bounds=False):
    random = np.random.default_rng(seed)
    rows, columns = random.integers(1, 10), random.integers(1, 16)
    matrix = random.integers(-5, 6, (rows, columns)) * (random.random((rows, columns)) < 0.6) * 1.0
    if seed % 3 == 0:
        matrix *= random.random((rows, columns))
    if seed % 7 == 0:
        matrix = np.sign(matrix)
    if seed % 5 == 0:
        matrix *= 10.0 ** random.integers(-2, 3, (rows, 1))
    lower = random.integers(-3, 2, columns) * 1.0
    upper = lower + random.integers(0, 6, columns)
    activity = matrix @ (lower + (upper - lower) * random.random(columns))
    if seed % 4 == 0:
        activity += random.normal(size=rows) * np.abs(matrix).sum(axis=1)
    kind = random.choice(["=", "<=", ">=", "range"], rows)
    row_lower = np.where(kind == "<=", -np.inf, activity - (kind != "=") * random.random(rows))
    row_upper = np.where(kind == ">=", np.inf, activity + (kind != "=") * random.random(rows))
    if open_bounds:
        lower[random.random(columns) < 0.25] = -np.inf
        upper[random.random(columns) < 0.4] = np.inf
    costs = random.integers(-5, 6, columns) * (random.random(columns) < 0.8) * (seed % 17 > 0)
    return lagrelax.Problem(
        costs,
        matrix,
        row_lower,
        row_upper,
        lower=lower,
        upper=upper,
        sense="max" if seed % 2 else "min",
        constant=seed % 3,
    )


def glop_answer(problem):
    """The optimum of a problem without blocks, or "infeasible" or "unbounded"."""
    solver = pywraplp.Solver.CreateSolver("GLOP")
    x = [solver.NumVar(*bounds, "") for bounds in zip(problem.lower, problem.upper, strict=True)]
    for row, entries in enumerate(problem.matrix.to_scipy().toarray()):
        constraint = solver.RowConstraint(problem.row_lower[row], problem.row_upper[row], "")
        for variable, entry in zip(x, entries, strict=True):
            constraint.SetCoefficient(variable, entry)
    # GLOP's presolve confuses the two failures, so feasibility is settled without costs.
    if solver.Solve() != solver.OPTIMAL:
        return "infeasible"
    for variable, cost in zip(x, problem.costs, strict=True):
        solver.Objective().SetCoefficient(variable, cost)
    solver.Objective().SetOptimizationDirection(problem.sense == "max")
    if solver.Solve() != solver.OPTIMAL:
        return "unbounded"
    return solver.Objective().Value() + problem.constant


def random_cover(rows, columns, seed=0, **changes):
    random = np.random.default_rng(seed)
    matrix = random.random((rows, columns)) < 5 / rows
    matrix[np.arange(rows), np.arange(rows)] = True
    arguments = {"row_lower": 1, "upper": 1, "integer": True, **changes}
    return lagrelax.Problem(random.integers(1, 100, columns), matrix, **arguments)
