"""Solutions as names and values, out and in."""

import csv

import highspy
import pytest

import lagrelax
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
    ],
)
def test_the_content_tells_the_layout(write, text):
    assert load_any(write("result.json", text)).x == {"desks": 2, "x[1,2]": 1.5}


@pytest.mark.usefixtures("shop")
@pytest.mark.parametrize("text", ["desks 3\n", "desks 1.5\n", "=obj= 9\ndesks 2\n", "tables 1\n"])
def test_check_fails_a_wrong_solution(write, text):
    assert main(["check", "shop.lp", str(write("x.sol", text))]) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a 1\nb two\n", "line 2: the value of 'b'"),
        ("a 1\na 2\n", "two values"),
        ("hello\n", "line 1"),
    ],
)
def test_a_bad_line_is_named(write, text, message):
    with pytest.raises(lagrelax.InputError, match=message):
        load_any(write("x.sol", text))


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
