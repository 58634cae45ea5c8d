"""Programs of many stages, against one copy of the model for each scenario, tied by equations."""

from itertools import product

import numpy as np
import pulp
import pyomo.environ as pyo
import pytest

import lagrelax
from block_models import optimum
from lagrelax import InputError, Problem
from lagrelax_plugins.models import scenario_program
from reference import seeds


class Stock:
    """In each period, make and store. Demand and the cost of making become known in turn."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.depth, self.is_whole = 3 + seed % 2, seed % 3 == 0
        self.unit = 1.0 if self.is_whole else float(10.0 ** random.integers(-3, 4))
        self.outcomes = [[(0, 4)]] + [
            random.integers(1, 9, (2 + t % 2, 2)).tolist() for t in range(1, self.depth)
        ]
        self.odds = [
            (w / w.sum()).tolist() for w in (random.random(len(e)) + 0.2 for e in self.outcomes)
        ]
        self.paths = list(product(*(range(len(each)) for each in self.outcomes[1:])))
        self.probabilities = {
            path: float(np.prod([self.odds[t][at] for t, at in enumerate(path, 1)]))
            for path in self.paths
        }

    def scenario(self, path):
        demand, cost = np.array([self.outcomes[t][at] for t, at in enumerate((0, *path))]).T
        one = np.eye(self.depth)
        balance = np.kron(one, [2, -1]) + np.kron(np.eye(self.depth, k=-1), [0, 1])
        names = [f"{kind}{t}" for t in range(self.depth) for kind in ("make", "keep")]
        return Problem(
            np.c_[cost, np.full(self.depth, 0.3)].ravel(),
            balance,
            *[demand * self.unit] * 2,
            upper=np.tile([6, 9], self.depth) * self.unit,
            integer=np.tile([self.is_whole, False], self.depth),
            variable_names=names,
        )

    def best(self):
        parts, width = [self.scenario(each) for each in self.paths], 2 * self.depth
        unit = np.eye(width * len(parts))
        ties = [
            unit[width * one + column] - unit[width * (one - 1) + column]
            for one in range(1, len(parts))
            for column in range(width)
            if self.paths[one][: column // 2] == self.paths[one - 1][: column // 2]
        ]
        sides = np.append([each.row_lower for each in parts], np.zeros(len(ties)))
        return self.unit * optimum(
            Problem(
                np.ravel(
                    [p * e.costs for p, e in zip(self.probabilities.values(), parts, strict=True)]
                ),
                np.r_[np.kron(np.eye(len(parts)), parts[0].matrix.to_scipy().toarray()), ties],
                *[sides / self.unit] * 2,
                upper=np.tile(parts[0].upper / self.unit, len(parts)),
                integer=np.tile(parts[0].integer, len(parts)),
            )
        )

    def files(self, write, section):
        periods, marker = range(self.depth), " M 'MARKER' '{}'\n" * self.is_whole
        core = (
            "NAME stock\nROWS\n N cost\n" + "".join(f" E need{t}\n" for t in periods) + "COLUMNS\n"
        )
        for t in periods:
            core += f"{marker.format('INTORG')} make{t} cost 4 need{t} 2\n{marker.format('INTEND')}"
            core += f" keep{t} cost 0.3 need{t} -1\n" + f" keep{t} need{t + 1} 1\n" * (
                t + 1 in periods
            )
        core += "RHS\n RHS need0 0\nBOUNDS\n"
        core += "".join(
            f" UP b make{t} {6 * self.unit}\n UP b keep{t} {9 * self.unit}\n" for t in periods
        )
        write("stock.cor", core + "ENDATA\n")
        starts = "".join(f" make{t} need{t} T{t}\n" for t in periods)
        write("stock.tim", f"TIME stock\nPERIODS\n{starts}ENDATA\n")
        lines = getattr(self, section.lower())()
        return write("stock.sto", f"STOCH stock\n{section} DISCRETE\n{''.join(lines)}ENDATA\n")

    def values(self, t, at):
        demand, cost = self.outcomes[t][at]
        return f" RHS need{t} {demand * self.unit}\n make{t} cost {cost}\n"

    def blocks(self):
        for t in range(1, self.depth):
            for at, odds in enumerate(self.odds[t]):
                yield f" BL B{t} T{t} {odds}\n" + self.values(t, at)

    def scenarios(self):
        for number, path in enumerate(self.paths):
            before = self.paths[number - 1]
            stage = 1 + next(t for t in range(len(path)) if not number or path[t] != before[t])
            parent = f"S{number - 1}" if number else "ROOT"
            yield f" SC S{number} {parent} {self.probabilities[path]} T{stage}\n"
            yield from (self.values(t, path[t - 1]) for t in range(stage, self.depth))


@pytest.mark.parametrize("seed", seeds(6))
@pytest.mark.parametrize("source", ["BLOCKS", "SCENARIOS", "models"])
def test_a_random_tree_has_the_optimum_of_its_tied_scenarios(seed, source, write):
    stock = Stock(seed)
    if source == "models":
        stages = (f"*{t}" for t in range(stock.depth - 1))
        problem = scenario_program(stock.scenario, stock.probabilities, *stages)
    else:
        problem = lagrelax.read(stock.files(write, source))
    assert problem.kind == f"{stock.depth}-stage program with {len(stock.paths)} scenarios"
    result = lagrelax.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(stock.best(), rel=1e-6))
    assert lagrelax.check(problem, result).ok


def test_independent_values_become_known_with_their_rows(write):
    path = Stock(2).files(write, "BLOCKS")
    lines = [f" RHS need{t} {value} 0.5\n" for t in (2, 1) for value in (1, 2)]
    write("stock.sto", f"STOCH stock\nINDEP DISCRETE\n{''.join(lines)}ENDATA\n")
    problem = lagrelax.read(path)
    assert [each.row_lower.tolist() for each in problem.blocks] == [[1, 1, 2], [2, 1, 2]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("B1 T1", "B1 T2", "differ in the row 'need1' of the second stage"),
        ("B1 T1", "B1 T9", "line 3: the time file has no period 'T9'"),
    ],
)
def test_a_value_that_comes_too_late_is_refused(old, new, message, write):
    path = Stock(2).files(write, "BLOCKS")
    write("stock.sto", path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        lagrelax.read(path)


def test_a_sample_is_seeded_keeps_the_stages_apart_and_is_called_one(write):
    path = Stock(2).files(write, "BLOCKS")
    lines = [f" RHS need{t} {at / 1e5} 0.001\n" for t in (1, 2) for at in range(1000)]
    write("stock.sto", f"STOCH stock\nINDEP DISCRETE\n{''.join(lines)}ENDATA\n")
    with pytest.raises(InputError, match=r"1,000,000 scenarios.*-o sample=N"):
        lagrelax.read(path)
    one, again, other = (lagrelax.read(path, sample=25, sample_seed=e) for e in (0, 0, 1))
    sides = [[each.row_lower.tolist() for each in own.blocks] for own in (one, again, other)]
    assert sides[0] == sides[1] != sides[2]
    assert np.shape(sides[0]) == (5, 6)
    assert one.costs.sum() == pytest.approx(3 * 4.3)
    assert "are for a sample of 25 out of 1,000,000 scenarios" in lagrelax.solve(one).notes[0]


PARCELS = {5: 0.5, 9: 0.3, 14: 0.2}


def in_pyomo(parcels):
    model = pyo.ConcreteModel()
    model.vans, model.courier = pyo.Var(within=pyo.NonNegativeIntegers), pyo.Var(bounds=(0, 20))
    model.yard = pyo.Constraint(expr=model.vans <= 9)
    model.need = pyo.Constraint(expr=4 * model.vans + model.courier >= parcels)
    model.cost = pyo.Objective(expr=9 * model.vans + 6 * model.courier + parcels)
    return model


def in_pulp(parcels):
    model = pulp.LpProblem()
    vans, courier = pulp.LpVariable("vans", 0, cat="Integer"), pulp.LpVariable("courier", 0, 20)
    model += 9 * vans + 6 * courier + parcels
    model += vans <= 9, "yard"
    model += 4 * vans + courier >= parcels
    return model


@pytest.mark.parametrize(
    ("build", "first"),
    [
        (in_pyomo, lambda model: model.vans),
        (in_pyomo, lambda model: [model.vans]),
        (in_pulp, lambda model: [model.variablesDict()["vans"]]),
        (in_pulp, "va*"),
        (in_pyomo, iter(["vans"])),
        (in_pyomo, in_pyomo(5).vans),
    ],
)
def test_a_librarys_model_of_one_scenario_makes_the_program(build, first):
    problem = scenario_program(build, PARCELS, first)
    assert list(problem.row_names) == ["yard"]
    result = lagrelax.solve(problem)
    assert dict(result.x) == pytest.approx({"vans": 2, "courier@9": 1, "courier@14": 6})
    assert result.objective == pytest.approx(18 + 1.8 + 7.2 + 8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((in_pulp, {5: 0.5}, "vans"), "sum to 0.5"),
        ((in_pulp, PARCELS), "decided first"),
        ((in_pulp, PARCELS, "lorries"), "matches no variable"),
        ((in_pulp, PARCELS, "vans", "courier"), "a tuple of 2 outcomes"),
        ((str, PARCELS, "vans"), "not a model"),
        ((in_pyomo(5), PARCELS, "vans"), "must be a function"),
        ((in_pyomo, PARCELS, lambda model: model.need), "need is no variable"),
        ((in_pyomo, PARCELS, lambda model: model.cost), "cost is no variable"),
        ((in_pulp, {("", 5): 1}, "vans", []), "without a name"),
    ],
)
def test_a_program_that_makes_no_sense_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        scenario_program(*arguments)


@pytest.mark.parametrize("limit", [lambda vans: vans.setub(1), lambda vans: vans.fix(1)])
def test_a_scenario_limits_a_first_decision_that_none_of_its_rows_uses(limit):
    def build(parcels):
        model = in_pyomo(parcels)
        if parcels == 5:
            model.yard.deactivate()
            model.need.set_value(model.courier >= 0)
            model.cost.set_value(model.courier)
            limit(model.vans)
        return model

    result = lagrelax.solve(scenario_program(build, PARCELS, lambda model: model.vans))
    assert dict(result.x) == pytest.approx({"vans": 1, "courier@9": 5, "courier@14": 10})


TINY_CORE = """NAME t
ROWS
 N cost
 G r0
 G r1
 G r2
COLUMNS
 x cost 1 r0 1
 y cost 1 r1 1
 y r2 1
 z cost 3 r2 1
ENDATA
"""
LISTED = "SCENARIOS\n SC a ROOT 0.5 p1\n SC b a 0.25 p2\n RHS r2 9\n SC c ROOT 0.25 p1\n"


@pytest.mark.parametrize(
    ("last", "outcomes", "message"),
    [
        ("p2", "INDEP\n RHS r2 0 p1 0.5\n RHS r2 9 p2 0.5\n", "name the same period"),
        ("p2", "BLOCKS\n BL b p2 0.5\n RHS r2 0\n BL b p1 0.5\n RHS r2 9\n", "the same period"),
        ("p1", "INDEP\n RHS r2 0 0.5\n RHS r2 9 0.5\n", "listed twice"),
        ("p2", LISTED, "learn the future"),
    ],
)
def test_what_would_change_when_an_outcome_is_known_is_refused(tmp_path, last, outcomes, message):
    (tmp_path / "t.cor").write_text(TINY_CORE)
    (tmp_path / "t.tim").write_text(f"TIME t\nPERIODS\n x r0 p0\n y r1 p1\n z r2 {last}\nENDATA\n")
    (tmp_path / "t.sto").write_text(f"STOCH t\n{outcomes}ENDATA\n")
    with pytest.raises(InputError, match=message):
        lagrelax.read(tmp_path / "t.sto", sample=2)


def test_a_sample_that_no_memory_holds_is_refused(write):
    path = Stock(2).files(write, "BLOCKS")
    places = [f"{kind}{t} cost" for kind in ("make", "keep") for t in (1, 2)]
    lines = [f" {place} {at} 0.0005\n" for place in places for at in range(2000)]
    write("stock.sto", f"STOCH stock\nINDEP DISCRETE\n{''.join(lines)}ENDATA\n")
    with pytest.raises(InputError, match="draw fewer"):
        lagrelax.read(path, sample=10**13)


def test_a_first_decision_may_not_have_the_name_of_a_later_one():
    def build(need):
        return Problem([1, 2], [[1, 1]], row_lower=need, variable_names=["y@1", "y"])

    with pytest.raises(InputError, match="both be called y@1"):
        scenario_program(build, {1: 0.5, 2: 0.5}, "y@1")
