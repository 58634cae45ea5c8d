"""Small models in awkward units, and their true answers from the plain model.

``python tests/scaled_models.py FIRST LAST`` runs the exact methods on those seeds and the others in
turn, and prints a tally. Names of methods may follow, which then run on every seed.
"""

import itertools
import math
import sys
from collections import Counter
from typing import NamedTuple

import numpy as np

import lagrelax
from exact_lp import minimum
from lagrelax import Block, Column, Problem

INTEGER_METHODS = ("auto", "branch-and-bound", "branch-and-price")
EXACT_METHODS = (*INTEGER_METHODS, "simplex", "tableau")
INEXACT_METHODS = ("penalty", "bundle", "volume", "subgradient", "penalty-bisection")
INEXACT_METHODS += ("column-generation",)
METHODS = (*EXACT_METHODS, *INEXACT_METHODS)
ITERATIONS = {
    "penalty": 40,
    "bundle": 15,
    "volume": 150,
    "subgradient": 70,
    "penalty-bisection": 30,
    "column-generation": 30,
}


class Plain(NamedTuple):
    """A minimisation in small whole numbers, big Ms apart."""

    costs: np.ndarray
    matrix: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray


class Case(NamedTuple):
    plain: Plain
    problem: Problem
    kind: str
    cost_factor: float
    """Negative for a maximisation."""
    row_factors: np.ndarray
    column_factors: np.ndarray


def plain_model(random):
    rows, columns = random.integers(1, 6), random.integers(2, 8)
    matrix = random.integers(-6, 7, (rows, columns)) * (random.random((rows, columns)) < 0.7) * 1.0
    integer = (random.random(columns) < random.choice([0, 0.5, 1])) & (np.arange(columns) < 4)
    lower = random.integers(-2, 1, columns) * (random.random(columns) < 0.4) * 1.0
    upper = lower + np.where(
        integer, random.integers(1, 3, columns), random.integers(1, 9, columns)
    )
    activity = matrix @ np.rint(lower + (upper - lower) * random.random(columns))
    if random.random() < 0.25:
        activity += random.integers(-12, 13, rows)
    sense = random.choice(["=", "<=", ">=", "range"], rows)
    below, above = (sense != "=") * random.integers(0, 4, (2, rows))
    row_lower = np.where(sense == "<=", -np.inf, activity - below)
    row_upper = np.where(sense == ">=", np.inf, activity + above)
    if random.random() < 0.5:
        lower[~integer & (random.random(columns) < 0.3)] = -np.inf
        upper[~integer & (random.random(columns) < 0.5)] = np.inf
    costs = random.integers(-9, 10, columns) * (random.random(columns) < 0.85) * 1.0
    model = Plain(costs, matrix, row_lower, row_upper, lower, upper, integer)
    for add in (_with_dear_slack, _with_switch, _with_far_bound):
        if random.random() < 0.2:
            model = add(model, random)
    return model


def _with_column(model, cost, entries, upper, integer):
    return model._replace(
        costs=np.append(model.costs, cost),
        matrix=np.column_stack([model.matrix, entries]),
        lower=np.append(model.lower, 0),
        upper=np.append(model.upper, upper),
        integer=np.append(model.integer, integer),
    )


def _with_dear_slack(model, random):
    entries = np.eye(len(model.matrix))[0] * (1 if np.isfinite(model.row_lower[0]) else -1)
    return _with_column(model, 10.0 ** random.integers(4, 10), entries, np.inf, False)


def _with_switch(model, random):
    """x ≤ M·y, or x ≤ M·(1 − y)."""
    big, reverse = 10.0 ** random.integers(3, 9), random.random() < 0.3
    row = np.eye(model.costs.size)[random.integers(model.costs.size)]
    model = model._replace(
        matrix=np.vstack([model.matrix, row]),
        row_lower=np.append(model.row_lower, -np.inf),
        row_upper=np.append(model.row_upper, big * reverse),
    )
    entries = np.eye(len(model.matrix))[-1] * (big if reverse else -big)
    return _with_column(model, random.integers(1, 9) * (-1 if reverse else 1), entries, 1, True)


def _with_far_bound(model, random):
    far = 10.0 ** random.integers(4, 9)
    return model._replace(upper=np.where(np.isinf(model.upper), far, model.upper))


def case_of(seed):
    random = np.random.default_rng(seed)
    plain = plain_model(random)
    kind = random.choice(["rows", "rows", "rows", "block", "implicit"])
    rows, columns = plain.matrix.shape
    patterns = None
    if kind == "implicit":
        count = random.integers(2, 6)
        patterns = random.integers(0, 3, (count, rows)) * 1.0
        patterns[0], prices = 0, random.integers(0, 9, count) * 1.0

    def factors(size):
        exponents = random.uniform(-6, 6, size) * (random.random(size) < 0.8)
        return 10.0 ** (np.rint(exponents) if seed % 2 else exponents)

    by_row, by_column = factors(rows), np.where(plain.integer, 1.0, factors(columns))
    cost_factor = float(factors(1)[0]) * random.choice([1, -1])
    matrix = plain.matrix * by_row[:, None] * by_column
    sides = np.array([plain.row_lower, plain.row_upper]) * by_row
    blocks, kept = [], np.arange(rows)
    if kind == "block" and matrix[-1].any():
        own, kept = np.flatnonzero(matrix[-1]), kept[:-1]
        inner = {"row_lower": sides[0, -1], "row_upper": sides[1, -1]}
        blocks = [Block(own, matrix=matrix[-1:, own], **inner)]
    if patterns is not None:
        blocks = [
            Block(None, _pattern_oracle(patterns * by_row, prices, cost_factor, seed % 3 > 0))
        ]
        plain = _with_patterns(plain, patterns, prices)
    problem = Problem(
        plain.costs[:columns] * by_column * cost_factor,
        matrix[kept],
        *sides[:, kept],
        lower=plain.lower[:columns] / by_column,
        upper=plain.upper[:columns] / by_column,
        integer=plain.integer[:columns],
        sense="min" if cost_factor > 0 else "max",
        blocks=blocks,
    )
    return Case(plain, problem, kind if blocks else "rows", cost_factor, by_row, by_column)


def _pattern_oracle(patterns, prices, cost_factor, takes_budget):
    sign, costs = math.copysign(1, cost_factor), prices * cost_factor

    def with_budget(multipliers, budget=None):
        values = sign * ((budget is None) * costs - patterns @ multipliers)
        best = int(values.argmin())
        return Column(costs[best], patterns[best], payload=f"pattern{best}")

    return with_budget if takes_budget else lambda multipliers: with_budget(multipliers)


def _with_patterns(model, patterns, prices):
    for pattern, price in zip(patterns, prices, strict=True):
        model = _with_column(model, price, pattern, 1, False)
    chooses = np.arange(model.costs.size) >= model.costs.size - len(prices)
    return model._replace(
        matrix=np.vstack([model.matrix, chooses]),
        row_lower=np.append(model.row_lower, 1),
        row_upper=np.append(model.row_upper, 1),
    )


def linear_optimum(model):
    """inf if infeasible, -inf if unbounded."""
    return minimum(*model[:6])


def integer_optimum(model):
    whole, best = np.flatnonzero(model.integer), math.inf
    ranges = (range(int(model.lower[at]), int(model.upper[at]) + 1) for at in whole)
    for values in itertools.product(*ranges):
        lower, upper = model.lower.copy(), model.upper.copy()
        lower[whole] = upper[whole] = values
        best = min(best, linear_optimum(model._replace(lower=lower, upper=upper)))
    return best


def solved(case, method):
    """None where the method does not take this kind of problem."""
    if case.kind == "implicit" and method in (*EXACT_METHODS[1:], "penalty-bisection"):
        return None
    limit = ITERATIONS.get(method, 3000)
    # `auto` shares out time, and has no exact search to end it on implicit blocks.
    seconds = 0.1 if (case.kind, method) == ("implicit", "auto") else 20
    try:
        return lagrelax.solve(case.problem, method, max_iterations=limit, time_limit=seconds)
    except lagrelax.InputError:
        if method != "penalty-bisection":
            raise
        return None


def false_claim(case, result, linear, integer):
    """What `result` says that the plain model's optima contradict, or None."""
    seeks_solutions = result.method in INTEGER_METHODS
    sees_integers = case.kind == "block" and result.method not in ("simplex", "tableau")
    floor, ceiling = integer if seeks_solutions else linear, linear
    if seeks_solutions or sees_integers:
        ceiling = integer
    if result.status == "infeasible" and ceiling < math.inf:
        return f"infeasible, but the optimum is {ceiling}"
    if result.status == "unbounded" and floor > -math.inf:
        return f"unbounded, but the optimum is {floor}"
    bound = -math.inf if result.bound is None else result.bound / case.cost_factor
    if bound > ceiling + (1e-9 * max(1, abs(ceiling)) if math.isfinite(ceiling) else 0):
        return f"the bound {bound} passes the optimum {ceiling}"
    if result.incumbent is not None and (flaw := _flaw_of(case, result.incumbent, 1e-5)):
        return f"the solution {flaw}"
    if result.status in ("optimal", "converged"):
        point = result.incumbent if seeks_solutions else result.relaxed
        gap = 1e-6 if result.status == "optimal" else 1.01 * result.setup["gap"]
        objective = point.objective / case.cost_factor
        # Near zero a gap counts in cost units, of which a big M may be the only one.
        unit = 12 * min(np.abs(case.plain.costs[case.plain.costs != 0]), default=1)
        if abs(objective - bound) > gap * max(abs(objective), abs(bound), unit):
            return f"{result.status} with the objective {objective} and the bound {bound}"
        if result.status == "optimal" and not math.isclose(
            objective, floor, rel_tol=1e-6, abs_tol=1e-5
        ):
            return f"optimal at {objective}, but the optimum is {floor}"
    report = lagrelax.check(case.problem, result)
    return None if report.ok else f"fails its check: {report}"


def _flaw_of(case, point, tolerance):
    if case.kind == "implicit":
        return None
    plain, x = case.plain, np.asarray(point.x) * case.column_factors
    activity = plain.matrix @ x
    excess = np.maximum(plain.row_lower - activity, activity - plain.row_upper)
    allowed = tolerance * (1 + np.abs(plain.matrix).clip(max=10) @ np.abs(x))
    return f"breaks a row by {excess.max()}" if (excess > allowed).any() else None


def is_right(result, optimum):
    wanted = {math.inf: "infeasible", -math.inf: "unbounded"}.get(optimum, "optimal")
    return result.status == wanted


def tally(seeds, methods=METHODS):
    """The false claims, the exact methods' misses, and how many exact runs there were."""
    false, missed, counts = [], [], Counter()
    for seed in seeds:
        case = case_of(seed)
        linear = linear_optimum(case.plain)
        integer = linear if linear == math.inf else integer_optimum(case.plain)
        for method in methods:
            try:
                result = solved(case, method)
            except Exception as error:
                false.append(f"seed {seed}, {method}: raised {error!r}")
                continue
            if result is None:
                continue
            counts[method] += 1
            if claim := false_claim(case, result, linear, integer):
                false.append(f"seed {seed}, {method}: {claim}")
            optimum = integer if method in INTEGER_METHODS else linear
            if (
                method in EXACT_METHODS
                and case.kind != "implicit"
                and not is_right(result, optimum)
            ):
                missed.append(f"seed {seed}, {method}: {result.status}, for the optimum {optimum}")
    return false, missed, counts


def main(first, last, *methods):
    false_claims, misses, runs = 0, Counter(), Counter()
    for seed in range(int(first), int(last)):
        false, missed, counts = tally(
            [seed], methods or (*EXACT_METHODS, INEXACT_METHODS[seed // 2 % len(INEXACT_METHODS)])
        )
        for line in (*missed, *(f"FALSE {each}" for each in false)):
            print(line, flush=True)
        false_claims += len(false)
        misses.update(each.split()[2].rstrip(":") for each in missed)
        runs += counts
    print(f"runs: {dict(runs)}\nmisses: {dict(misses)}\nfalse claims: {false_claims}")
    return false_claims > 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
