"""Models just on and just off each shape, with decimals, large constants and odd units.

Each is drawn in small whole numbers, which any solver gets right, and its rows are tight at some
point. lagrelax gets it as a person would have typed or computed it, in any way of giving blocks.
``python tests/decimal_models.py FIRST LAST`` runs those seeds, and prints every false claim.
"""

import itertools
import math
import sys
import tempfile
from collections import Counter
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

import lagrelax
from block_models import optimum
from lagrelax import Block, Column, Problem

SEARCHES = ("auto", "branch-and-price", "branch-and-bound")
LINEAR = ("simplex", "tableau")
RELAXATIONS = ("penalty", "bundle", "volume", "subgradient", "column-generation")
RELAXATIONS += ("penalty-bisection", *LINEAR)
ITERATIONS = {"penalty": 25, "bundle": 12, "volume": 100, "subgradient": 50}
ITERATIONS |= {"penalty-bisection": 10, "column-generation": 20}
WAYS = (
    "rows",
    "detection",
    "patterns",
    "file",
    "count",
    "shared",
    "complete",
    "hidden",
    "implicit",
)
FACTORS = ("1", "0.1", "0.1", "0.01", "0.3", "1.1", "0.007", "3600", "2.54e-5", "1e6", "1/3")


class Shape(NamedTuple):
    """One block, and a point of it."""

    matrix: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    point: np.ndarray


def one_row(random, *, most=1, integer=True, is_count=False):
    size = random.integers(2, 5)
    weights = np.full(size, random.integers(1, 9)) if is_count else random.integers(1, 30, size)
    upper = random.integers(1, most + 1, size)
    point = random.integers(0, upper + 1)
    sides = [-np.inf, weights @ point] if random.random() < 0.7 else [weights @ point, np.inf]
    return Shape(
        weights[None], *np.array([sides]).T, 0 * upper, upper, upper > 9 * (not integer), point
    )


def knapsack(random):
    return one_row(random)


def bounded_knapsack(random):
    return one_row(random, most=3)


def count(random):
    return one_row(random, most=2, integer=random.random() < 0.7, is_count=True)


def filling(random):
    return one_row(random, most=6, integer=False)


def stable_set(random):
    size = random.integers(3, 6)
    matrix = np.eye(size) + np.roll(np.eye(size), 1, 1)
    ones = np.ones(size)
    return Shape(matrix, -np.inf * ones, ones, 0 * ones, ones, ones > 0, np.eye(size)[0])


def switch(random):
    inner = (knapsack, bounded_knapsack, count, filling)[random.integers(4)](random)
    size, side = inner.point.size, np.append(inner.row_lower, inner.row_upper)
    matrix = np.block(
        [[inner.matrix, -side[np.isfinite(side)][None]], [np.eye(size), -inner.upper[:, None]]]
    )
    lower = np.append(np.where(np.isfinite(side[0]), 0, -np.inf), np.full(size, -np.inf))
    upper = np.append(np.where(np.isfinite(side[1]), 0, np.inf), np.zeros(size))
    rows = slice(1 if np.isfinite(side[1]) and random.random() < 0.5 else None)
    columns = (np.append(*each) for each in zip(inner[3:], (0, 1, True, 1), strict=True))
    return Shape(matrix[rows], lower[rows], upper[rows], *columns)


def lot_sizing(random):
    """The opening stock meets the first demands exactly. It is a fixed variable, or on the side."""
    periods = random.integers(2, 5)
    demands = random.integers(0, 10, periods)
    covered = random.integers(periods + 1)
    opening, made = demands[:covered].sum(), demands * (np.arange(periods) >= covered)
    stocks = np.append(opening, opening + np.cumsum(made - demands))
    eye, limits = np.eye(periods), np.maximum(np.cumsum(demands[::-1])[::-1], 1)
    carried = np.eye(periods, periods + 1) - np.eye(periods, periods + 1, 1)
    matrix = np.block([[eye, 0 * eye, carried], [eye, -eye * limits, 0 * carried]])
    lower, upper = np.zeros(3 * periods + 1), np.full(3 * periods + 1, np.inf)
    is_setup = np.arange(lower.size) // periods == 1
    upper[is_setup], lower[2 * periods], upper[2 * periods] = 1, opening, opening
    sides = np.array([np.append(demands, -np.inf * limits), np.append(demands, 0 * limits)])
    point = np.concatenate([made, made > 0, stocks])
    if random.random() < 0.5:
        sides[:, 0] -= opening
        lower[2 * periods] = upper[2 * periods] = point[2 * periods] = 0
    return Shape(matrix, *sides, lower, upper, is_setup, point)


WHOLE_SHAPES = (knapsack, bounded_knapsack, stable_set)
SHAPES = (*WHOLE_SHAPES, count, filling, switch, switch, lot_sizing, lot_sizing)


def with_row(shape, random):
    row = random.integers(-3, 9, shape.point.size)
    return shape._replace(
        matrix=np.vstack([shape.matrix, row]),
        row_lower=np.append(
            shape.row_lower, row @ shape.point if random.random() < 0.3 else -np.inf
        ),
        row_upper=np.append(shape.row_upper, row @ shape.point),
    )


def with_overflow(shape, random):
    column = -np.eye(len(shape.matrix))[random.integers(len(shape.matrix))]
    columns = (np.append(*each) for each in zip(shape[3:], (0, 5, False, 0), strict=True))
    return Shape(np.column_stack([shape.matrix, column]), *shape[1:3], *columns)


def with_tight_bound(shape, random):
    bounds, at = np.array([shape.lower, shape.upper], float), random.integers(shape.point.size)
    bounds[random.integers(2), at] = shape.point[at]
    return shape._replace(lower=bounds[0], upper=bounds[1])


def with_equation(shape, random):
    sides = np.array([shape.row_lower, shape.row_upper], float)
    sides[:, 0] = shape.matrix[0] @ shape.point
    return shape._replace(row_lower=sides[0], row_upper=sides[1])


def with_far_limit(shape, random):
    """An integer that a row keeps small has a bound in the billions."""
    row = np.eye(shape.point.size)[at := random.integers(shape.point.size)]
    upper = np.where(row > 0, 3e9, shape.upper)
    return shape._replace(
        matrix=np.vstack([shape.matrix, row]),
        row_lower=np.append(shape.row_lower, -np.inf),
        row_upper=np.append(shape.row_upper, min(shape.upper[at], 40)),
        upper=upper if shape.lower[at] < shape.upper[at] else shape.upper,
    )


CHANGES = (with_row, with_equation, with_tight_bound, with_overflow, with_far_limit)


class Case(NamedTuple):
    plain: Problem
    """A minimisation with all its rows, in whole numbers."""
    problem: Problem
    way: str
    arguments: dict
    units: np.ndarray
    """What one unit of each variable is in the plain model."""
    cost_unit: float
    offset: float
    """The objective is the plain one plus this, times `cost_unit`."""


class Typist:
    """Turns whole numbers into decimals, either as they are typed or as they are computed."""

    def __init__(self, random):
        self.random = random

    def factors(self, size):
        return np.array([Fraction(str(each)) for each in self.random.choice(FACTORS, size)])

    def times(self, numbers, factors):
        numbers, factors = np.broadcast_arrays(numbers, factors)
        style = self.random.integers(3)
        pairs = zip(numbers.ravel().tolist(), factors.ravel(), strict=True)
        return np.reshape([self._one(*pair, style) for pair in pairs], numbers.shape)

    def whole(self, numbers):
        """As a bound comes out that is an amount divided by a size."""
        return self.times(numbers, Fraction(1, 10)) / 0.1

    @staticmethod
    def _one(number, factor, style):
        if style == 0 and math.isfinite(number):
            return float(Fraction(number) * factor)
        if style == 1 or not math.isfinite(number):
            return number * float(factor)
        third = number // 3
        return third * float(factor) + float(Fraction(number - third) * factor)


def case_of(seed):
    random = np.random.default_rng(seed)
    way = WAYS[seed % len(WAYS)]
    is_listed = way in ("complete", "hidden", "implicit")
    shapes = [_shape(random, is_listed) for _ in range(random.integers(2, 4))]
    is_alike = way == "count" or (way != "shared" and random.random() < 0.2)
    shapes = [shapes[0]] * len(shapes) if is_alike else shapes
    plain, owners, fees = _joined(shapes, random, is_alike, way == "shared")

    typist, width = Typist(random), shapes[0].point.size
    rows, units = typist.factors(plain.row_lower.size), typist.factors(plain.costs.size)
    if random.random() < 0.5:
        rows, units = np.full_like(rows, rows[0]), np.full_like(units, 1 / rows[0])
    if is_alike:
        units = np.tile(units[:width], len(shapes))
    units[plain.integer] = Fraction(1)
    cost_unit = typist.factors(1)[0] * int(random.choice([1, -1]))
    constant = random.choice([0, 0, 7, 1e6, -3e9, 1e12])
    sides = [typist.times(side, rows) for side in (plain.row_lower, plain.row_upper)]
    bounds = [
        np.where(plain.integer, typist.whole(each), typist.times(each, 1 / units))
        for each in (plain.lower, plain.upper)
    ]
    table = plain.matrix.to_scipy().toarray()
    whole = Problem(
        typist.times(plain.costs + fees @ table, units * cost_unit),
        typist.times(table, rows[:, None] * units),
        *sides,
        lower=bounds[0],
        upper=bounds[1],
        integer=plain.integer,
        sense="min" if cost_unit > 0 else "max",
        constant=float(constant * cost_unit),
        row_names=[f"{'own' if owner >= 0 else 'link'}{at}" for at, owner in enumerate(owners)],
        whole_model=True,
    )
    problem, arguments = _given(whole, owners, shapes, way)
    offset = constant + float(fees[fees != 0] @ plain.row_lower[fees != 0])
    return Case(plain, problem, way, arguments, units.astype(float), float(cost_unit), offset)


def _shape(random, is_listed):
    """The points of a listed shape can be enumerated."""
    choices = WHOLE_SHAPES if is_listed else SHAPES
    shape = choices[random.integers(len(choices))](random)
    if random.random() < 0.4:
        shape = CHANGES[random.integers(3 if is_listed else len(CHANGES))](shape, random)
    return shape


def _joined(shapes, random, is_alike, is_shared):
    """The plain model, each row's block or −1, and a fee for each unit of each row."""
    from scipy.linalg import block_diag

    table = block_diag(*(each.matrix for each in shapes))
    row_lower, row_upper, lower, upper, integer, point = map(
        np.concatenate, [*zip(*shapes, strict=True)][1:]
    )
    owners = np.repeat(np.arange(len(shapes)), [len(each.matrix) for each in shapes])
    width = shapes[0].point.size if is_alike else point.size
    costs = np.where(np.isinf(upper), 1, -1) * random.integers(0, 30, point.size)
    costs = np.where(random.random(point.size) < 0.4, np.abs(costs), costs)
    costs = np.tile(costs[:width], point.size // width)
    if is_shared:
        # A first stage of two variables moves one row of each block.
        moves = random.integers(-4, 5, (len(table), 2)) * (np.diff(owners, prepend=-1) > 0)[:, None]
        table = np.column_stack([table, moves + (moves[:, :1] != 0)])
        costs = np.append(costs, random.integers(-9, 9, 2))
        table[np.diff(owners, prepend=-1) > 0, -1] += 9
        lower = np.append(lower, [0, 0])
        upper = np.append(upper, [1, 2])
        point = np.append(point, [0, 0])
        integer = np.append(integer, [True, random.random() < 0.7])
        links = np.zeros((0, point.size))
    else:
        links = random.integers(0, 4, (random.integers(1, 4), width))
        links = np.tile(links * (random.random(links.shape) < 0.7), point.size // width)
    sides = links @ point + random.integers(-9, 10, len(links)) * (random.random() < 0.15)
    kinds = random.integers(3, size=len(links))
    fees = np.where(kinds == 0, random.choice([0, 0, 1e4, 1e8], len(links)), 0)
    plain = Problem(
        costs,
        np.vstack([table, links]),
        np.append(row_lower, np.where(kinds == 1, -np.inf, sides)),
        np.append(row_upper, np.where(kinds == 2, np.inf, sides)),
        lower=lower,
        upper=upper,
        integer=integer,
    )
    return plain, np.append(owners, np.full(len(links), -1)), np.append(0 * owners, fees)


def _given(whole, owners, shapes, way):
    """The problem, and what else `solve` needs to find its blocks."""
    if way in ("detection", "patterns"):
        return whole, {"relax": "link*"} if way == "patterns" else {}
    names = np.array(list(whole.row_names))
    if way == "file":
        lines = ["NBLOCKS", len(shapes), "MASTERCONSS", *names[owners < 0]]
        for at in range(len(shapes)):
            lines += [f"BLOCK {at + 1}", *names[owners == at]]
        return whole, {"blocks": "\n".join(map(str, lines))}
    table = whole.matrix.to_scipy().toarray()
    starts = np.cumsum([0, *(s.point.size for s in shapes)])
    shared, blocks, links = np.arange(starts[-1], whole.costs.size), [], owners < 0
    for at, shape in enumerate(shapes[: 1 if way == "count" else None]):
        own, rows = np.append(np.arange(*starts[at : at + 2]), shared), owners == at
        stated = {"matrix": table[rows][:, own]}
        stated |= {"row_lower": whole.row_lower[rows], "row_upper": whole.row_upper[rows]}
        if way == "implicit":
            blocks.append(Block(None, _columns_of(shape, whole, own, table[links][:, own])))
        elif way in ("complete", "hidden"):
            known = stated | {"complete": True} if way == "complete" else {}
            blocks.append(Block(own, _points_of(shape), **known))
        else:
            blocks.append(Block(own, **stated, count=len(shapes) if way == "count" else 1))
    kept = slice({"count": starts[1], "implicit": 0}.get(way))
    problem = whole.replace(
        **{key: getattr(whole, key)[kept] for key in ("costs", "lower", "upper", "integer")},
        matrix=table[links, kept],
        row_lower=whole.row_lower[links],
        row_upper=whole.row_upper[links],
        row_names=names[links],
        variable_names=None,
        blocks=blocks,
    )
    return problem, {}


def _listed(shape):
    ranges = map(range, shape.lower.astype(int), shape.upper.astype(int) + 1)
    points = np.array(list(itertools.product(*ranges)), float)
    activity = points @ shape.matrix.T
    return points[((shape.row_lower <= activity) & (activity <= shape.row_upper)).all(axis=1)]


def _points_of(shape):
    points = _listed(shape)

    def cheapest(prices, lower, upper):
        inside = points[((lower <= points) & (points <= upper)).all(axis=1)]
        return inside[(inside @ prices).argmin()] if inside.size else lagrelax.Answer([], np.inf)

    return cheapest


def _columns_of(shape, whole, own, links):
    points, sign = _listed(shape), 1 if whole.sense == "min" else -1
    costs, activities = points @ whole.costs[own], points @ links.T

    def cheapest(multipliers):
        best = (sign * (costs - activities @ multipliers)).argmin()
        return Column(costs[best], activities[best], payload=f"point{own[0]}_{best}")

    return cheapest


def methods_for(case, seed):
    """One that seeks solutions, and one that solves a relaxation."""
    turn = seed // len(WAYS)
    searches = (*SEARCHES, "dual-decomposition") if case.way == "shared" else SEARCHES
    return searches[turn % len(searches)], RELAXATIONS[turn // 3 % len(RELAXATIONS)]


def solved(case, method, seed):
    """None where the method refuses this way of giving blocks."""
    # `auto` shares out time, and has no exact search to end it on implicit blocks.
    limits = {"max_iterations": ITERATIONS.get(method, 150), "time_limit": 2}
    limits |= {"time_limit": 0.05} if case.way == "implicit" else {}
    limits |= {"gap": 0} if seed % 2 and method not in RELAXATIONS else {}
    with tempfile.TemporaryDirectory() as folder:
        arguments = dict(case.arguments)
        if "blocks" in arguments:
            (path := Path(folder, "model.dec")).write_text(arguments["blocks"])
            arguments["blocks"] = path
        try:
            return lagrelax.solve(case.problem, method, **arguments, **limits)
        except lagrelax.InputError:
            is_explicit = case.way not in ("count", "hidden", "implicit")
            if method == "penalty-bisection" or (
                method in (*LINEAR, "branch-and-bound") and not is_explicit
            ):
                return None
            raise


def false_claim(case, result):
    """What `result` says that the plain model contradicts, or None."""
    best = optimum(case.plain, linear=result.method in LINEAR)
    if result.status == "unbounded" or (result.status == "infeasible" and best < math.inf):
        return f"{result.status}, but the optimum is {best}"
    # The typed costs differ from the plain ones by rounding, and the reference has tolerances.
    noise = 1e-5 + 1e-14 * abs(case.offset)
    if result.bound is not None and (bound := _plainly(case, result.bound)) > best + noise:
        return f"the bound {bound} passes the optimum {best}"
    point = result.incumbent if result.setup["integer"] else result.relaxed
    if result.incumbent is not None or result.status == "optimal":
        value, excess = _measured(case, point)
        # The reference solver can miss a solution, which a point of the plain model then shows.
        if excess < 1e-12 and case.way not in ("implicit", "count"):
            best = min(best, value)
        if excess > 1e-4 or value < best - 1e-2 - noise:
            return f"a solution of {value} breaks a row by {excess}; the optimum is {best}"
        if result.status == "optimal" and value > best + 1e-2 + noise:
            return f"optimal at {value}, but the optimum is {best}"
    report = lagrelax.check(case.problem, result)
    return None if report.ok else f"fails its check: {report}"


def _plainly(case, objective):
    return objective / case.cost_unit - case.offset


def _measured(case, point):
    """The plain objective and violation. A fee magnifies the least violation, so it stays out."""
    plain = case.plain
    if case.way == "implicit":
        return _plainly(case, point.objective), 0.0
    x = np.asarray(point.x)
    x = x * case.units[: x.size]
    if case.way == "count":
        return float(plain.costs[: x.size] @ x), 0.0
    return float(plain.costs @ x), plain.max_violation(plain.matrix.dot(x))


def tally(seeds):
    """The false claims, and how often each way, method and status came up."""
    false, seen = [], Counter()
    for seed in seeds:
        case = case_of(seed)
        for method in methods_for(case, seed):
            try:
                result = solved(case, method, seed)
                claim = result and false_claim(case, result)
            except Exception as error:
                result, claim = None, f"raised {error!r}"
            false += [f"seed {seed}, {case.way}, {method}: {claim}"] if claim else []
            seen.update([case.way, method, result.status] if result else [])
    return false, seen


def main(first, last):
    count, seen = 0, Counter()
    for seed in range(int(first), int(last)):
        false, own = tally([seed])
        for line in false:
            print(line, flush=True)
        count, seen = count + len(false), seen + own
    print(f"runs: {dict(seen)}\nfalse claims: {count}")
    return count > 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
