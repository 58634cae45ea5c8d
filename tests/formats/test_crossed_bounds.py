"""A file whose bounds cross holds an infeasible model. It is not bad input."""

import pytest

import lagrelax
from lagrelax.cli import main

LP = "min\n x + y\nst\n c: x + y >= 1\n{}\nend\n"
MPS = "ROWS\n N c\n G r\nCOLUMNS\n x c 1 r 1\n y c 1 r 1\nBOUNDS\n{}\nENDATA\n"
FILES = [
    ("a.lp", LP.format("bounds\n 4 <= x <= 2")),
    ("a.lp", LP.format("bounds\n 4e-9 <= x <= 2e-9")),
    ("a.lp", LP.format("bounds\n x <= -1")),
    ("a.lp", LP.format("bounds\n x >= 2\nbinary\n x")),
    ("a.lp", LP.format("bounds\n 0.7 <= x <= 0.2\ngeneral\n x")),
    ("a.lp", LP.format(" d: 4 <= x - y <= 2")),
    ("a.mps", MPS.format(" UP b x 2\n LO b x 4")),
]


@pytest.mark.parametrize(("name", "text"), FILES)
@pytest.mark.parametrize("method", ["auto", "penalty", "volume", "bundle", "simplex"])
def test_the_status_is_infeasible_and_check_agrees(write, tmp_path, capsys, name, text, method):
    path, output = str(write(name, text)), str(tmp_path / "result.json")
    assert main(["solve", path, "--method", method, "--output", output, "--json"]) == 0
    printed = capsys.readouterr()
    assert '"status": "infeasible"' in printed.out
    assert "so the model is infeasible" in printed.err
    assert main(["check", path, output]) == 0


def test_a_problem_from_python_still_refuses_them():
    with pytest.raises(lagrelax.InputError, match="lower bound 4 and upper bound 2"):
        lagrelax.Problem([1], [[1]], lower=4, upper=2)
