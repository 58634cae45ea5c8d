"""Solutions as names and values, out and in."""

import csv

import highspy
import pandas as pd
import pytest

import lagrelax
from lagrelax import InputError, Problem, check
from lagrelax.cli import main
from lagrelax.result.result import load_any

MODEL = """Maximize
 3 desks + chairs + 0 stools
Subject To
 wood: 2 desks + chairs + 3 stools <= 5
General
 desks chairs
End
"""


def cplex(objective, desks, other, name="chairs"):
    return (
        f'<CPLEXSolution><header objectiveValue="{objective}"/>\n<constraint name="r" slack="0"/>'
        f'\n<variable name="desks" value="{desks}"/><variable name="{name}" value="{other}"/>\n'
        "</CPLEXSolution>"
    )


@pytest.fixture
def shop(write, monkeypatch):
    monkeypatch.chdir(write("shop.lp", MODEL).parent)


@pytest.mark.usefixtures("shop")
def test_highs_reads_our_solution_and_we_read_its_own(capsys):
    assert main(["solve", "shop.lp", "--solution", "x.sol"]) == 0
    assert "desks = 2, chairs = 1, all others are 0" in capsys.readouterr().out
    highs = highspy.Highs()
    highs.silent()
    highs.readModel("shop.lp")
    assert highs.readSolution("x.sol", 0) == highspy.HighsStatus.kOk
    assert list(highs.getSolution().col_value) == [2, 1, 0]
    highs.run()
    highs.writeSolution("theirs.txt", 0)
    assert main(["check", "shop.lp", "theirs.txt"]) == main(["check", "shop.lp", "x.sol"]) == 0
    result = lagrelax.solve(lagrelax.read("shop.lp"), start="theirs.txt", max_iterations=0)
    assert result.incumbent.objective == 7


@pytest.mark.parametrize(
    "text",
    [
        "solution status: optimal\nobjective value: 7\ndesks 2 \t(obj:3)\nx[1,2] 1.5 (obj:1)\n",
        "# Solution for model\n# Objective value = 7\ndesks 2\nx[1,2] 1.5\n",
        "Optimal - objective value 7.00\n 0 desks 2 3\n 1 x[1,2] 1.5 0\n",
        "x[1,2] 1.5\ndesks 2\n",
        "Model status\nOptimal\nObjective 7\n# Columns -2 sparse\ndesks 2 0\nx[1,2] 1.5 2\n",
        'name,value\ndesks,2\n"x[1,2]",1.5\n,\n',
        "name;value;\ndesks;2;\nx[1,2];1,5;\n",
        "desks\t2\nx[1,2]\t1.5\n",
        "Optimal - objective value 7\n** 0 desks 9 0\n 1 r 4 0\n 0 desks 2 3\n**1 x[1,2] 1.5 0\n",
        "My plan;;;\n;;;\n;name;;value\n;desks;;2\n;x[1,2];;1,5\n",
        'name,value,\ndesks,2,0\n"x[1,2]",1.5,1\n',
        "sep=;\nunit;Value;Variable\nkg;2;desks\nkg;1,5;x[1,2]\n",
        f"<?xml version='1.0' encoding='ISO-8859-1'?>\n{cplex('', 2, 1.5, 'x[1,2]')}",
    ],
)
def test_the_content_tells_the_layout(write, text):
    assert load_any(write("result.json", text)).x == {"desks": 2, "x[1,2]": 1.5}


@pytest.mark.usefixtures("shop")
@pytest.mark.parametrize(
    "text",
    [
        "desks 3\n",
        "desks 1.5\n",
        "=obj= 9\ndesks 2\n",
        "tables 1\n",
        cplex(9, 2, 1),
        "Optimal - objective value 0\n 0 desks 2 3\n",
    ],
)
def test_check_fails_a_wrong_solution(write, text):
    assert main(["check", "shop.lp", str(write("x.sol", text))]) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a 1\nb two\n", "line 2: the value of 'b'"),
        ("a 1\na 2\n", "two values"),
        ("hello\n", "line 1"),
        (",name,value\n0,a,1\n1,b,\n", "line 3: the value of 'b' is ''"),
        ("name,low,high\na,1,2\n", "line 1: .* title two columns name and value"),
        ("name,value\na,1\nb,1,5\n", "line 3: expected 2 cells, not 3"),
        ("name,value\nb,1,5\n", "line 2: expected 2 cells, not 3"),
        ("a," * 200 + "\nb,1" * 3, "line 1: a solution has no 200 columns"),
        ("name,value\na,1\n,2\n", "line 3: the value '2' has no name"),
        ("Rhs ranging,name,increase\n0,a,1\n", "line 1: this report of CBC"),
        (cplex(1, 1, 1)[:-5], "line 4: the XML is damaged"),
        (cplex(1, "many", 1), "line 3: the value of 'desks'"),
        ('<?xml version="1.0"?><plan/>', "holds no CPLEXSolution"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "no entities"),
    ],
)
def test_a_bad_line_is_named(write, text, message):
    with pytest.raises(lagrelax.InputError, match=message):
        load_any(write("x.sol", text))


def test_variables_may_be_named_by_numbers(write):
    assert load_any(write("x.csv", "0,1\n1,5\n")).x == {"0": 1, "1": 5}


SERIES = pd.Series({"x[1,2]": 1.5, "desks": 2})
FRAME = SERIES.rename_axis("name").reset_index(name="value")


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    ("table", "options"),
    [
        (SERIES, {}),
        (SERIES, {"header": False}),
        (SERIES.rename("amount"), {}),
        (SERIES.rename_axis("variable"), {}),
        (SERIES.reset_index(), {}),
        (SERIES.to_frame().T, {}),
        (FRAME, {}),
        (FRAME, {"header": False}),
        (FRAME.reset_index(), {}),
        (FRAME[["value", "name"]], {"index": False}),
        (FRAME.assign(cost=5, kind="whole"), {}),
        (FRAME.set_axis(["item", "amount"], axis=1), {}),
        (FRAME.set_axis([0, 1], axis=1), {}),
        (FRAME.set_axis([0, 1], axis=1), {"index": False}),
    ],
)
def test_tables_of_pandas_are_read(write, table, options, separator):
    assert load_any(write("x.csv", table.to_csv(sep=separator, **options))).x == dict(SERIES)


@pytest.mark.parametrize("table", [SERIES, SERIES.rename("plan"), FRAME])
def test_printed_tables_of_pandas_are_read(write, table):
    assert load_any(write("x.txt", str(table))).x == dict(SERIES)


@pytest.mark.usefixtures("shop")
@pytest.mark.filterwarnings("ignore:.*holds 2 solutions, and the best")
@pytest.mark.parametrize(
    "text",
    [
        "Optimal - objective value 2\n 0 wood 2 -0\n 1 chairs 2 1\n",
        "Stopped on time - objective value -2\n 1 chairs 2 -1\n",
        "Feasible solution - objective 0.0\n0 desks 0.0 3.0\n1 chairs 2.0 1.0\n",
        f"<CPLEXSolutions>{cplex(1, 0, 1)}{cplex(2, 0, 2)}</CPLEXSolutions>",
    ],
)
def test_the_problem_settles_what_a_file_leaves_open(write, text):
    problem, path = lagrelax.read("shop.lp"), write("x.sol", text)
    assert main(["check", "shop.lp", "x.sol"]) == 0
    assert lagrelax.check(problem, path).ok
    assert lagrelax.solve(problem, start=path, max_iterations=0).incumbent.objective >= 2
    assert problem.variable_names.split(load_any(path, problem).x)[0].tolist() == [0, 2, 0]


def test_names_stay_text_in_a_table(tmp_path):
    names = ["=SUM(A1)", "-x", "'+y", "@z", "a b", "größe"]
    problem = lagrelax.Problem([1] * 6, [[1] * 6], 6, upper=1, integer=True, variable_names=names)
    result = lagrelax.solve(problem)
    result.save_solution(path := tmp_path / "x.csv")
    cells = [row[0] for row in csv.reader(path.read_text("utf-8-sig").splitlines())]
    assert cells == ["name", "'=SUM(A1)", "'-x", "''+y", "'@z", "a b", "größe"]
    assert load_any(path).x == dict.fromkeys(names, 1)
    with pytest.raises(lagrelax.InputError, match=r"'a b'.*use \.csv"):
        result.save_solution(tmp_path / "x.sol")


@pytest.mark.usefixtures("shop")
def test_the_flags_explain_themselves(capsys, tmp_path):
    assert main(["solve", "shop.lp", "--output", "x.sol"]) == 0
    assert "as JSON; --solution" in capsys.readouterr().err
    assert lagrelax.Result.load("x.sol").status == "optimal"
    assert main(["solve", "shop.lp", "--solution", "x.json"]) == 2
    (tmp_path / "none.lp").write_text(MODEL.replace("<= 5", "<= -5"))
    assert main(["solve", "none.lp", "--solution", "y.sol"]) == 0
    assert "y.sol was not written" in capsys.readouterr().err


@pytest.mark.parametrize("word", ["True", "1x"])
def test_a_first_row_with_a_bad_value_is_no_header(word, tmp_path):
    problem = Problem([3, 4], [[1, 1]], 1, upper=1, variable_names=["a", "c"])
    (path := tmp_path / "a.csv").write_text(f"a,{word}\nc,1\n")
    with pytest.raises(InputError, match=f"line 1.*the value of 'a' is '{word}'"):
        check(problem, path)
