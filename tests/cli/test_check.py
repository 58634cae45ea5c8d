import json

import pytest


@pytest.fixture
def saved(cli, triangle, tmp_path):
    cli("solve", triangle, "--method", "penalty", "--output", tmp_path / "result.json")
    return tmp_path / "result.json"


def test_a_true_result_passes(cli, triangle, saved):
    status, out, _ = cli("check", triangle, saved)
    assert (status, out.splitlines()[-1]) == (0, "The result is correct.")


def test_an_edited_bound_fails(cli, triangle, saved):
    saved.write_text(json.dumps({**json.loads(saved.read_text()), "bound": 3.001}))
    status, out, _ = cli("check", triangle, saved)
    assert status == 1
    assert "failed     bound: the result says 3.001" in out


def test_the_result_of_another_problem_fails(cli, write, saved):
    assert cli("check", write("other", "3 3\n1 2 1 2\n1 2 2 3\n1 2 1 3\n"), saved).status == 1


def test_swapped_arguments_are_bad_input(cli, triangle, saved):
    status, _, err = cli("check", saved, triangle)
    assert (status, "neither a lagrelax result nor a solution" in err) == (2, True)
