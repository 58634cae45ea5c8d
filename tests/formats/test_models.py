"""MPS and LP files as people and tools write them."""

import gzip
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lagrelax
from lagrelax import InputError
from lagrelax_plugins.models import from_ortools, write_mps
from models import assert_same_model
from random_programs import random_lp

INF = math.inf
PLAN = lagrelax.Problem(
    [3, -2, 1.5, 0],
    [[1, 1, 0, 0], [2, 0, -1, 0], [0, 1, 1, 4]],
    [-INF, 1, 2],
    [10, 4, 2],
    lower=[0, -INF, -1, 0],
    upper=[8, INF, 5, 1],
    integer=[True, False, False, True],
    sense="max",
    constant=7,
    variable_names=["crème", "y", "z[1,2]", "on"],
    row_names=["labour", "mix", "flow"],
)
MPS = """NAME plan
OBJSENSE
 MAX
ROWS
 N profit
 L labour
 G mix
 E flow
COLUMNS
 M 'MARKER' 'INTORG'
 crème profit 3 labour 1
 crème mix 2
 M 'MARKER' 'INTEND'
 y profit -2 labour 1
 y flow 1
 z[1,2] profit 1.5 mix -1
 z[1,2] flow 1
 on flow 4
RHS
 B labour 10 mix 1
 B flow 2 profit -7
RANGES
 R mix 3
BOUNDS
 UP B crème 8
 FR B y
 LO B z[1,2] -1
 UP B z[1,2] 5
 BV B on
ENDATA
"""
LP = """\\ A comment
Maximize
 profit: 3 crème - 2 y + 1.5 z[1,2] + 7
Subject To
 labour: crème + y <= 10
 mix: 1 <= 2crème - z[1,2] <= 4
 flow: y + z[1,2]
   + 4 on = 2
Bounds
 crème <= 8
 y free
 -1 <= z[1,2] <= 5
General
 crème
Binary
 on
End
"""
TEXTS = {"mps": MPS, "lp": LP}
SAVES = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "latin1": lambda text: text.encode("latin-1"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "  \n\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "lower case": lambda text: text.lower().encode(),
    "no indent": lambda text: text.replace("\n ", "\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize("format", TEXTS)
def test_every_way_of_saving_gives_the_same_model(write, format, save):
    for name in (f"plan.{format.upper()}", "plan.txt"):
        assert_same_model(lagrelax.read(write(name, SAVES[save](TEXTS[format]))), PLAN)


@pytest.mark.parametrize(
    "sense", ["OBJSENSE MAX", "OBJSENSE\n  Maximize", "OBJSENS\nMAX", "*SENSE:Maximize"]
)
def test_each_spelling_of_the_sense(write, sense):
    assert lagrelax.read(write("a.mps", MPS.replace("OBJSENSE\n MAX", sense))).sense == "max"


@pytest.mark.parametrize(
    ("kind", "span", "sides"),
    [("E", 3, (1, 4)), ("E", -3, (-2, 1)), ("L", -3, (-2, 1)), ("G", -3, (1, 4))],
)
def test_ranges(write, kind, span, sides):
    text = MPS.replace("G mix", f"{kind} mix").replace("R mix 3", f"R mix {span}")
    problem = lagrelax.read(write("a.mps", text))
    assert (problem.row_lower[1], problem.row_upper[1]) == sides


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("MI B y", (-INF, INF, False)),
        ("PL y", (0, INF, False)),
        ("FX B y 2D+1", (20, 20, False)),
        ("UP y -2", (-INF, -2, False)),
        ("UP B y 1e30", (0, INF, False)),
        ("LI B y 3", (3, INF, True)),
        ("UI B y 3", (0, 3, True)),
        ("BV B y 1", (0, 1, True)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*negative upper bound")
def test_bound_types(write, line, expected):
    problem = lagrelax.read(write("a.mps", MPS.replace("FR B y", line)))
    assert (problem.lower[1], problem.upper[1], problem.integer[1]) == expected


@pytest.mark.parametrize(
    ("format", "old", "new", "message"),
    [
        ("mps", "ENDATA\n", "", "line 29: the file is truncated"),
        ("mps", "y flow 1", "y flaw 1", "line 15: the row 'flaw' is not declared"),
        ("mps", "B flow 2", "B flaw 2", "line 21: the row 'flaw' is not declared"),
        ("mps", "y flow 1", "y flow nan", "line 15: expected a finite number, not 'nan'"),
        ("mps", "y flow 1", "y flow 1,5", "line 15: expected a finite number, not '1,5'"),
        ("mps", "y flow 1", "y labour 1", "line 15: column 'y' has row 'labour' twice"),
        ("mps", "E flow", "E mix", "line 8: the row 'mix' is declared twice"),
        ("mps", "FR B y", "SC B y 0", "line 26: solvers differ on a semi-continuous bound"),
        ("mps", "ENDATA", "QUADOBJ\n y y 1\nENDATA", "line 30: quadratic"),
        ("mps", "ENDATA", "ENDATA\nQMATRIX\n y y 1", "line 31: quadratic"),
        ("mps", "ENDATA", "CSECTION k 0 QUAD\n y\nENDATA", "line 30: conic"),
        ("mps", "ENDATA", "SOS\n S3 SOS s 1\nENDATA", "line 31: .* neither opens a set"),
        ("mps", "N profit", "N profit 2 1 0 0", "line 5: multi-objective"),
        ("mps", "ROWS", "OBJNAME gain\nROWS", "line 10: OBJNAME gives 'gain'"),
        ("mps", "y flow 1", "flow 1", "line 15: a line of COLUMNS holds a column"),
        ("lp", "End\n", "", "line 16: the file is truncated"),
        ("lp", "+ 7", "+ [ y^2 ] / 2", "line 3: quadratic"),
        ("lp", "crème + y <=", "crème y <=", "line 5: expected a sign or a comparison, not 'y'"),
        ("lp", "<= 10", "<= 10 + y", "line 5: the right side must be a single number"),
        ("lp", "<= 10", "<= 10,5", "line 5: the right side must be a single number"),
        ("lp", "- 2 y", "- 2,5 y", "line 3: expected"),
        ("lp", "Maximize", "Maximize multi-objectives", "line 2: multi-objective"),
        ("lp", "+ 7", "+ 7\n waste: y", "line 4: .*second objective"),
        ("lp", "Maximize\n profit: 3 crème - 2 y", "max: 3 crème;\n", "line 2: .*lp_solve"),
        ("lp", "\\ A comment", "/* A comment */", "line 1: .*lp_solve"),
        ("lp", "End", "Scenario dry\nEnd", "line 17: multi-scenario"),
        ("lp", "End", "s.i.\n y >= 2\nEnd", "line 18: expected a variable"),
        ("lp", "labour:", "labour: on = 2 ->", "line 5: an indicator is written"),
        ("lp", "End", "Partial integers\n y\nEnd", "line 18: partial-integer"),
        ("lp", "End", "SOS\n s: S1:: y:1 z:2\nEnd", "line 18: the SOS1 set s needs a finite"),
    ],
)
def test_a_fault_is_named_with_its_line(write, format, old, new, message):
    with pytest.raises(InputError, match=message):
        lagrelax.read(write(f"plan.{format}", TEXTS[format].replace(old, new)))


@pytest.mark.parametrize("format", TEXTS)
def test_no_truncation_goes_unnoticed(format):
    data = TEXTS[format].rstrip().encode()
    reader = lagrelax.registry.installed().find(lagrelax.Format, format)()
    for length in range(1, len(data)):
        with pytest.raises(InputError):
            reader.read(lagrelax.Source("cut", data[:length].decode(errors="ignore").encode()))


@pytest.mark.parametrize("format", TEXTS)
@given(
    edits=st.lists(
        st.tuples(st.integers(0, 400), st.integers(0, 6), st.text("\n :-+=<e9x*[\\", max_size=3)),
        max_size=3,
    )
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_damaged_file_gives_a_model_or_one_line(tmp_path_factory, format, edits):
    text, path = TEXTS[format], tmp_path_factory.getbasetemp() / f"damaged.{format}"
    for at, removed, inserted in edits:
        text = text[: at % len(text)] + inserted + text[at % len(text) + removed :]
    path.write_text(text, encoding="utf-8")
    try:
        outcome = str(path) * isinstance(lagrelax.read(path), lagrelax.Problem)
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith(str(path))
    assert "\n" not in outcome


@pytest.mark.parametrize("seed", range(20))
def test_what_is_written_reads_back(tmp_path, seed):
    problem = random_lp(seed, open_bounds=True) if seed else PLAN
    write_mps(problem, tmp_path / "copy.mps")
    assert_same_model(lagrelax.read(tmp_path / "copy.mps"), problem)


def assert_is_the_small_model(problem):
    """max 3x + 2y with x + y ≤ 4.5 and x − y ≥ −1, x whole from 0 to 3, and y free."""
    x, y = (problem.variable_names.find(name) for name in "xy")
    assert problem.sense == "max"
    assert problem.costs[[x, y]].tolist() == [3, 2]
    assert problem.matrix.to_scipy().toarray()[:2, [x, y]].tolist() == [[1, 1], [1, -1]]
    assert (problem.row_upper[0], problem.row_lower[1]) == (4.5, -1)
    assert problem.integer[[x, y]].tolist() == [True, False]
    assert (problem.lower[[x, y]].tolist(), problem.upper[[x, y]].tolist()) == ([0, -INF], [3, INF])


@pytest.mark.parametrize("writer", ["writeLP", "writeMPS"])
def test_files_from_pulp(tmp_path, writer):
    import pulp

    model = pulp.LpProblem("small", pulp.LpMaximize)
    variable = getattr(model, "add_variable", pulp.LpVariable)
    x, y = variable("x", 0, 3, "Integer"), variable("y")
    model += 3 * x + 2 * y
    model += x + y <= 4.5, "a"
    model += x - y >= -1, "b"
    getattr(model, writer)(str(tmp_path / "model"))
    assert_is_the_small_model(lagrelax.read(tmp_path / "model"))


@pytest.mark.parametrize("format", TEXTS)
def test_files_from_pyomo(tmp_path, format):
    import pyomo.environ as pyomo

    model, path = pyomo.ConcreteModel(), tmp_path / f"model.{format}"
    model.x, model.y = pyomo.Var(domain=pyomo.Integers, bounds=(0, 3)), pyomo.Var()
    model.profit = pyomo.Objective(expr=3 * model.x + 2 * model.y + 1, sense=pyomo.maximize)
    model.a = pyomo.Constraint(expr=model.x + model.y <= 4.5)
    model.b = pyomo.Constraint(expr=model.x - model.y >= -1)
    model.write(str(path), io_options={"symbolic_solver_labels": True})
    problem = lagrelax.read(path)
    assert_is_the_small_model(problem)
    assert lagrelax.solve(problem, "bundle", gap=1e-7).bound == pytest.approx(13)


def test_a_model_builder_model():
    from ortools.linear_solver.python import model_builder

    model = model_builder.Model()
    x, y = model.new_int_var(0, 3, "x"), model.new_num_var(-INF, INF, "y")
    model.add(x + y <= 4.5)
    model.add(x - y >= -1)
    model.maximize(3 * x + 2 * y)
    assert_is_the_small_model(from_ortools(model))


def test_a_mathopt_model():
    from ortools.math_opt.python import mathopt

    model = mathopt.Model()
    model.delete_variable(model.add_variable())
    x, y = model.add_integer_variable(lb=0, ub=3, name="x"), model.add_variable(name="y")
    model.add_linear_constraint(x + y <= 4.5)
    model.add_linear_constraint(x - y >= -1)
    model.maximize(3 * x + 2 * y)
    assert_is_the_small_model(from_ortools(model))
    model.minimize(x * x)
    with pytest.raises(InputError, match="quadratic"):
        from_ortools(model)


def test_names_with_spaces_stand_in_fixed_columns(tmp_path):
    problem = lagrelax.Problem([np.pi], [[1 / 3]], 1, variable_names=["my x"], row_names=["a row"])
    write_mps(problem, tmp_path / "fixed.mps")
    assert_same_model(lagrelax.read(tmp_path / "fixed.mps"), problem)
