"""`branch-and-bound` and `auto`, against enumeration."""

import dataclasses
import itertools

import numpy as np
import pytest

import lagrelax
from lagrelax import Answer, Block
from random_programs import glop_answer, random_cover
from reference import each_instance, seeds, shuffled


def random_ip(seed):
    random = np.random.default_rng(seed)
    rows, columns = random.integers(2, 5), random.integers(3, 7)
    matrix = random.integers(-4, 7, (rows, columns)) * (random.random((rows, columns)) < 0.8)
    lower = random.integers(-1, 1, columns) * (seed % 3 == 0)
    upper = lower + (random.integers(1, 4, columns) if seed % 3 == 0 else 1)
    activity = matrix @ (lower + (upper - lower) * random.random(columns))
    row_lower = np.where(random.random(rows) < 0.5, activity - 2 * random.random(rows), -np.inf)
    row_upper = np.where(random.random(rows) < 0.7, activity + 2 * random.random(rows), np.inf)
    if seed % 3 == 1:
        matrix[0], row_lower[0], row_upper[0] = 1, 1, 1
    costs = random.integers(-9, 10, columns) * [1, 0.25, 1e-6, random.random(columns)][seed % 4]
    sense = "max" if seed % 5 < 2 else "min"
    return lagrelax.Problem(
        costs, matrix, row_lower, row_upper, lower=lower, upper=upper, integer=True, sense=sense
    )


def points_of(problem, rows):
    ranges = [
        np.arange(low, high + 1) for low, high in zip(problem.lower, problem.upper, strict=True)
    ]
    points = np.array(list(itertools.product(*ranges)))
    activity = points @ problem.matrix.to_scipy().toarray()[rows].T
    fits = (activity >= problem.row_lower[rows]) & (activity <= problem.row_upper[rows])
    return points[fits.all(axis=1)]


def assert_solves(problem, result, enumerated=None):
    values = points_of(enumerated or problem, slice(None)) @ problem.costs
    assert lagrelax.check(problem, result).ok
    if values.size == 0:
        assert (result.status, result.incumbent) == ("infeasible", None)
        return
    best = values.min() if problem.sense == "min" else values.max()
    assert result.status == "optimal"
    assert result.incumbent.objective == pytest.approx(best, rel=1e-9, abs=1e-15)
    assert (best - result.bound) * (1 if problem.sense == "min" else -1) >= -1e-15


@pytest.mark.parametrize("seed", range(200))
def test_over_the_lp(seed):
    problem = random_ip(seed)
    assert_solves(problem, lagrelax.solve(problem, "branch-and-bound", root_heuristics=False))


@pytest.mark.parametrize("seed", seeds(200))
def test_over_a_lagrangian_relaxation_with_a_users_oracle(seed):
    whole = random_ip(seed)
    points = points_of(whole, slice(-1, None))

    def cheapest(reduced_costs, lower, upper):
        allowed = points[((lower <= points) & (points <= upper)).all(axis=1)]
        return allowed[(allowed @ reduced_costs).argmin()] if len(allowed) else Answer([], np.inf)

    others = np.arange(len(whole.row_names) - 1)
    sides = {"row_lower": whole.row_lower[:-1], "row_upper": whole.row_upper[:-1]}
    problem = whole.replace(
        matrix=whole.matrix.take_rows(others), row_names=None, oracle=cheapest, **sides
    )
    relaxation = ["penalty", "bundle", "volume", "penalty"][seed // 4 % 4]
    assert_solves(
        problem, lagrelax.solve(problem, "branch-and-bound", relaxation=relaxation), whole
    )


@pytest.mark.parametrize("seed", range(100))
def test_auto(seed):
    problem = random_ip(seed)
    assert_solves(problem, lagrelax.solve(problem, relax="r1" if seed % 7 == 0 else ()))


@pytest.mark.parametrize("relaxation", ["simplex", "penalty"])
@pytest.mark.parametrize("seed", range(0, 60, 3))
def test_continuous_variables_are_settled_exactly(seed, relaxation):
    problem = random_ip(seed)
    problem = problem.replace(integer=np.arange(problem.costs.size) < 2)
    values = []
    for fixed in itertools.product(
        *(range(int(problem.lower[at]), int(problem.upper[at]) + 1) for at in (0, 1))
    ):
        lower, upper = (np.append(fixed, side[2:]) for side in (problem.lower, problem.upper))
        values.append(glop_answer(problem.replace(lower=lower, upper=upper)))
    values = [value for value in values if value != "infeasible"]
    result = lagrelax.solve(
        problem, "branch-and-bound", relaxation=relaxation, root_heuristics=False
    )
    assert result.status == ("optimal" if values else "infeasible")
    if values:
        best = min(values) if problem.sense == "min" else max(values)
        assert result.incumbent.objective == pytest.approx(best, rel=1e-5, abs=1e-11)


@pytest.mark.parametrize("method", ["auto", "branch-and-bound"])
@pytest.mark.parametrize("seed", range(30))
def test_small_partitioning_problems(seed, method):
    random = np.random.default_rng(seed)
    matrix = random.random((5, 13)) < 0.45
    matrix[random.integers(0, 5, 13), np.arange(13)] = True
    problem = lagrelax.Problem(random.integers(-3, 30, 13), matrix, 1, 1, upper=1, integer=True)
    assert_solves(problem, lagrelax.solve(problem, method))


@pytest.mark.parametrize("method", ["auto", "branch-and-bound"])
def test_an_unbounded_integer_program(method):
    problem = lagrelax.Problem([-1, 0], [[1, -2]], 1, 1, integer=True)
    result = lagrelax.solve(problem, method, max_iterations=50)
    assert (result.status, result.bound) == ("unbounded", None)


def test_auto_says_what_it_chose_and_its_limit():
    notes = " ".join(lagrelax.solve(lagrelax.Problem([1], [[1]], 1)).notes)
    assert "Chosen: simplex" in notes
    assert "time limit is 60 s" in notes


def test_an_oracle_without_bounds_is_named():
    problem = random_ip(1).replace(oracle=lambda prices: 1.0 * (prices < 0))
    with pytest.raises(lagrelax.InputError, match="variable bounds, which oracle '<lambda>'"):
        lagrelax.solve(problem, "branch-and-bound")


def test_a_heuristics_candidates_are_verified(install):
    class Hopeful(lagrelax.Heuristic):
        name, priority = "hopeful", 99

        def fits(self, problem):
            return True

        def search(self, run):
            yield from ([0, 0, 0], [1, 1, 0], {"x3": 1.0})

    install(heuristics=[Hopeful])
    at_most_one = Block([0, 1, 2], lambda prices: np.eye(3)[prices.argmin()] * (prices.min() < 0))
    problem = lagrelax.Problem(
        [1, 1, 5], [[1, 1, 2]], 2, upper=1, integer=True, blocks=[at_most_one]
    )
    result = lagrelax.solve(problem)
    assert result.incumbent.x == {"x3": 1}


def test_a_broken_heuristic_is_named(install):
    class Broken(lagrelax.Heuristic):
        name, priority = "broken", 99

        def fits(self, problem):
            return True

        def search(self, run):
            yield [1, 2]

    install(heuristics=[Broken])
    with pytest.raises(
        lagrelax.PluginError, match="heuristic 'broken' failed: a solution has shape"
    ):
        lagrelax.solve(lagrelax.Problem([1, 1, 1], [[2, 2, 2]], 3, 3, upper=1, integer=True))


def test_check_rejects_an_edited_incumbent_or_bound():
    problem = random_cover(20, 60)
    result = lagrelax.solve(problem)
    fewer = dict(list(result.incumbent.x.items())[1:])
    cheaper = dataclasses.replace(result.incumbent, x=fewer)
    assert not lagrelax.check(problem, dataclasses.replace(result, incumbent=cheaper)).ok
    assert not lagrelax.check(problem, dataclasses.replace(result, bound=result.bound + 1)).ok


def is_quick(instance):
    return instance.name.startswith(
        (
            "sppnw",
            "sppus",
            "sppkl",
            "scp4",
            "scp5",
            "scp6",
            "scpa",
            "cap7",
            "cap1",
            "ms_03",
            "p0",
            "lseu",
            "egout",
            "flugpl",
            "khb",
            "air03",
        )
    )


@each_instance(
    "spp", "scp", "ufl", "marketsplit", "miplib", where=is_quick, slow="scpa1 scp61 sppnw18"
)
def test_auto_proves_public_optima(instance):
    problem = instance.read()
    result = lagrelax.solve(problem, time_limit=float("inf"))
    assert result.status == "optimal"
    assert result.incumbent.objective == pytest.approx(instance.best_known, rel=1e-8)
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize("cost_factor", [1e-6, 1e6])
@each_instance(
    "spp",
    "scp",
    where=lambda instance: is_quick(instance) and instance.path.suffix == ".txt",
    slow="scpa1",
)
def test_auto_at_any_scale_and_order(instance, cost_factor):
    result = lagrelax.solve(shuffled(instance.read(), cost_factor), time_limit=float("inf"))
    assert result.status == "optimal"
    assert result.incumbent.objective == pytest.approx(instance.best_known * cost_factor, rel=1e-9)
