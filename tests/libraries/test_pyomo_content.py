"""What the bridge from Pyomo takes, and what it refuses by name."""

import math

import pyomo.environ as pyo
import pyomo.kernel as kernel
import pytest
from pyomo import dae, gdp, mpec, network
from pyomo.core.base import constraint as constraint_module

import lagrelax
from lagrelax_plugins.models import lagrelax_model


def plain():
    """The least cost is 2. The names must not matter."""
    model = pyo.ConcreteModel("nonlinear or infeasible")
    model.x, model.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    model.p = pyo.Param(mutable=True, initialize=0, within=pyo.Any)
    model.need = pyo.Constraint(expr=model.x >= 2)
    model.cost = pyo.Objective(expr=model.x)
    return model


def optimum(model):
    result = lagrelax.solve(model)
    return result.incumbent.objective if result.status == "optimal" else result.status


def a_curve(m, form="SOS2"):
    return pyo.Piecewise(
        m.y, m.x, pw_pts=[0, 2, 10], f_rule=[0, 7, 9], pw_constr_type="EQ", pw_repn=form
    )


def a_disjunction(m):
    return gdp.Disjunction(expr=[[m.x == 0], [m.x >= 5]])


def a_disjunct(m):
    return gdp.Disjunct(rule=lambda part: setattr(part, "high", pyo.Constraint(expr=m.x >= 5)))


def a_proposition(m):
    m.flag = pyo.BooleanVar()
    m.on = pyo.Var(domain=pyo.Binary)
    m.flag.associate_binary_var(m.on)
    m.then = pyo.Constraint(expr=m.x >= 5 * m.on)
    return pyo.LogicalConstraint(expr=pyo.atleast(1, m.flag))


def a_complement(m):
    return mpec.Complementarity(expr=mpec.complements(m.x >= 0, m.y >= 0))


def an_arc(m):
    m.outlet = network.Port(initialize={"flow": m.x})
    m.inlet = network.Port(initialize={"flow": m.y})
    m.y.setlb(5)
    return network.Arc(source=m.outlet, destination=m.inlet)


def a_derivative(m):
    m.time = dae.ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.time)
    return dae.DerivativeVar(m.level)


def a_suffix(m):
    suffix = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    suffix.construct()
    suffix[m.x] = 1
    return suffix


SWITCHED = [a_disjunct, a_proposition, a_complement, an_arc, a_suffix]


@pytest.mark.parametrize("make", [*SWITCHED, a_disjunction, a_derivative])
@pytest.mark.parametrize("distraction", [None, "nonlinear", "false"])
def test_other_components_are_refused_whatever_else_the_model_holds(make, distraction):
    model = plain()
    model.nonlinear_part = make(model)
    if distraction:
        model.other = pyo.Constraint(
            expr=model.x**2 <= 9 if distraction != "false" else model.p >= 1
        )
    with pytest.raises(lagrelax.InputError, match="nonlinear_part"):
        lagrelax.solve(model)


@pytest.mark.parametrize("make", SWITCHED)
def test_a_component_counts_only_in_active_blocks(make):
    model = plain()
    model.outer = pyo.Block([1])
    model.outer[1].part = make(model)
    with pytest.raises(lagrelax.InputError, match=r"outer\[1\]\.part"):
        lagrelax.solve(model)
    model.outer[1].deactivate()
    assert optimum(model) == 2


@pytest.mark.parametrize(
    ("make", "transformation"),
    [
        (a_disjunction, "gdp.bigm"),
        (a_disjunction, "gdp.hull"),
        (a_proposition, "core.logical_to_linear"),
        (an_arc, "network.expand_arcs"),
    ],
)
def test_a_transformed_model_is_taken(make, transformation):
    model = plain()
    model.part = make(model)
    pyo.TransformationFactory(transformation).apply_to(model)
    assert optimum(model) == pytest.approx(5)


def test_a_discretised_model_and_a_curve_of_binaries_are_taken():
    model = plain()
    model.curve, model.rate = a_curve(model, "INC"), a_derivative(model)
    model.rises = pyo.Constraint(model.time, rule=lambda m, t: m.rate[t] >= m.y)
    pyo.TransformationFactory("dae.finite_difference").apply_to(model, nfe=4)
    model.level[0].fix(1)
    model.cost = model.level[1]
    assert optimum(model) == pytest.approx(8)


def test_hints_and_local_suffixes_are_taken():
    model = plain()
    model.priority, model.label = a_suffix(model), a_suffix(model)
    model.label.direction = pyo.Suffix.LOCAL
    assert optimum(model) == 2


def test_a_kernel_model_a_deactivated_one_and_two_objectives_are_refused():
    with pytest.raises(lagrelax.InputError, match=r"ConcreteModel.*kernel"):
        lagrelax.solve(kernel.block())
    model = plain()
    model.second = pyo.Objective(expr=model.y)
    with pytest.raises(lagrelax.InputError, match="cost and second"):
        lagrelax.solve(model)
    model.deactivate()
    with pytest.raises(lagrelax.InputError, match="deactivated"):
        lagrelax.solve(model)


@pytest.mark.parametrize(
    ("domain", "expected"),
    [
        (lambda: pyo.RangeSet(3, 8), 3),
        (lambda: pyo.RangeSet(2.5, 8, 0), 2.5),
        (lambda: pyo.Set(initialize=[5, 3, 4]), 3),
        (lambda: pyo.RangeSet(0, 9, 3), None),
        (lambda: pyo.RangeSet(0.5, 9.5), None),
        (lambda: pyo.Set(initialize=[0, 1, 4]), None),
        (lambda: pyo.RangeSet(0, 1, 0) | pyo.RangeSet(4, 9, 0), None),
    ],
)
def test_a_domain_is_an_interval_or_consecutive_whole_numbers(domain, expected):
    model = plain()
    model.allowed = domain()
    model.x.domain = model.allowed
    if expected is None:
        with pytest.raises(lagrelax.InputError, match="domain of x"):
            lagrelax.solve(model)
    else:
        assert optimum(model) == expected


@pytest.mark.parametrize("number", [math.nan, None, "3", 1j])
@pytest.mark.parametrize(
    "rule",
    [
        lambda m: m.p * m.x <= 3,
        lambda m: m.x + m.p <= 3,
        lambda m: m.x <= m.p,
        lambda m: (m.p, m.x, 3),
        lambda m: m.p <= 3,
        lambda m: m.x + m.p * m.zero <= 3,
        lambda m: m.x + m.zero * (m.p * m.y + 1) <= 3,
        lambda m: pyo.Expr_if(m.p >= 1, m.x, m.y) <= 3,
    ],
)
def test_what_is_no_number_is_refused_by_its_constraint(rule, number):
    model = plain()
    model.zero = pyo.Var()
    model.zero.fix(0)
    model.odd = pyo.Constraint(rule=rule)
    model.p = number
    with pytest.raises(lagrelax.InputError, match="constraint odd"):
        lagrelax.solve(model)


@pytest.mark.parametrize("number", [math.nan, math.inf])
@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda m: m.x.setlb(m.p), "variable x"),
        (lambda m: m.cost.set_value(m.p * m.y), "variable y"),
        (lambda m: m.cost.set_value(m.x + m.p), "objective"),
        (lambda m: m.need.set_value(m.x >= m.p), "need"),
    ],
)
def test_other_numbers_that_are_not_finite_are_refused(change, name, number):
    model = plain()
    change(model)
    model.p = number
    with pytest.raises(lagrelax.InputError, match=name):
        lagrelax.solve(model)


@pytest.mark.parametrize(
    "rule",
    [
        lambda m: m.x * m.four >= 12,
        lambda m: (m.x + 1) / m.four >= 1,
        lambda m: -(m.four - 2) * (1 - m.x) >= 4,
        lambda m: m.x + m.p * m.y**2 + m.p * m.x * m.y >= 3,
        lambda m: m.x ** (m.p + 1) + m.y**m.p >= 4,
        lambda m: m.x >= pyo.sqrt(m.four) + abs(m.p - 1),
        lambda m: pyo.Expr_if(m.p >= 1, m.x / m.p, m.x - 1) >= 2,
        lambda m: (m.four - 1, m.x, math.inf),
    ],
)
def test_an_expression_that_is_linear_in_the_free_variables_is_taken(rule):
    model = plain()
    model.four = pyo.Var(bounds=(0, 1), domain=pyo.Binary)
    model.four.fix(4, skip_validation=True)
    model.odd = pyo.Constraint(rule=rule)
    assert optimum(model) == pytest.approx(3)


@pytest.mark.parametrize(
    "body",
    [
        lambda m: m.x * m.y,
        lambda m: (m.p + 1) * (m.x**2 / 2 + m.y),
        lambda m: 1 / m.x,
        lambda m: 2**m.x,
        lambda m: abs(m.x),
        lambda m: pyo.Expr_if(m.x >= 1, m.x, m.y),
    ],
)
def test_a_nonlinear_expression_is_refused(body):
    model = plain()
    model.cost.set_value(body(model))
    with pytest.raises(lagrelax.InputError, match="objective cost is nonlinear"):
        lagrelax.solve(model)


def test_deep_and_shared_expressions_are_read():
    model = plain()
    model.stock = pyo.Expression(range(100))
    for at in range(100):
        before = model.stock[at - 1] if at else model.x
        model.stock[at] = 0.5 * before + 0.5 * (before + 1)
    total = model.stock[99]
    for _ in range(3000):
        total = -1.0 * (total + 1)
    model.cost.set_value(total)
    assert optimum(model) == pytest.approx(52)


def test_templates_are_read(monkeypatch):
    monkeypatch.setattr(constraint_module, "TEMPLATIZE_CONSTRAINTS", True)
    model = plain()
    model.places = pyo.RangeSet(3)
    model.z = pyo.Var(model.places)
    model.least = pyo.Constraint(model.places, rule=lambda m, at: m.z[at] >= 2)
    assert hasattr(model.least[1], "template_expr")
    model.twice = pyo.Constraint(expr=model.x >= 2 * model.z[3])
    assert optimum(model) == pytest.approx(4)


@pytest.mark.parametrize("scale", [1e-12, 1e-9, 1, 1e6])
@pytest.mark.parametrize(
    ("values", "side", "expected"),
    [
        ((3e9,), 2e9, "infeasible"),
        ((3e9 + 1,), 3e9, "infeasible"),
        ((1e12, 0.01), 1e12, "infeasible"),
        ((3e-12,), 2e-12, "infeasible"),
        ((0.1, 0.3, 0.9), 1.3, 2),
        ((1 / 3, 1 / 3, 1 / 3), 1, 2),
        ((0.9999999999,), 1, 2),
    ],
)
def test_a_row_of_fixed_variables_is_judged_alike_in_all_units(values, side, expected, scale):
    model = plain()
    model.z = pyo.Var(range(len(values)), initialize=dict(enumerate(values)))
    model.z.fix()
    model.total = pyo.Constraint(expr=sum(scale * z for z in model.z.values()) == scale * side)
    assert optimum(model) == expected


def test_moving_a_large_constant_leaves_the_side_that_was_typed():
    model = plain()
    model.y.fix(1e12 + 0.1)
    model.need.set_value(model.x + model.y >= 1000000000003.4)
    assert lagrelax_model(model, [])[0].row_lower.tolist() == [3.3]


@pytest.mark.parametrize("bounds", [(3, 1), (0.2, 0.8)])
@pytest.mark.parametrize(
    "rule", [lambda m: m.p * m.y <= 1, lambda m: m.y - m.y + m.x <= 9, lambda m: m.p * m.y**2 <= 1]
)
def test_a_variable_keeps_its_bounds_where_its_coefficient_is_zero(rule, bounds):
    model = plain()
    model.y.domain, model.y.bounds = pyo.Integers, bounds
    model.odd = pyo.Constraint(rule=rule)
    assert optimum(model) == "infeasible"


def test_variables_from_outside_keep_their_bounds_and_get_names_of_their_own():
    model, other = plain(), plain()
    other.x.setlb(1)
    other.y.fix(4)
    model.cost.set_value(model.x + other.x + other.y)
    assert sorted(lagrelax.solve(model).incumbent.x.values()) == [1, 2, 4]


def test_columns_follow_the_order_of_the_index():
    model = plain()
    model.z = pyo.Var("cab")
    model.z["a"].fix(1)
    model.cost.set_value(model.z["b"] + model.x + model.z["a"] + model.z["c"])
    assert list(lagrelax_model(model, [])[0].variable_names) == ["z[c]", "z[b]", "x", "z[a]"]
