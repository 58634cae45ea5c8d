"""An independent solver prices the blocks again, so a wrong kernel cannot confirm itself."""

from dataclasses import replace

import numpy as np
import pytest

from block_models import FAMILIES, assignment, two_stage
from lagrelax import Answer, Block, InputError, Problem, check, solve
from lagrelax.cli import main
from lagrelax_plugins.models import write_mps
from lagrelax_plugins.oracles.polyhedron import SolverOracle
from lagrelax_plugins.oracles.shapes.pricing import Batch
from lagrelax_plugins.oracles.small_tree import Found, SmallTree


def finding(report, subject="blocks"):
    (found,) = (each for each in report.findings if each.subject == subject)
    return found


@pytest.mark.parametrize("family", FAMILIES)
def test_each_block_of_a_true_result_is_confirmed(family):
    problem = FAMILIES[family]().problem()
    result = solve(problem, "bundle", relax="link*", max_iterations=30, gap=0)
    result = replace(result, proof="multipliers", status="stalled", lp_multipliers=None)
    found = finding(check(problem, result, time_limit=np.inf))
    assert found.verdict == "passed", found


@pytest.fixture
def wrong_kernel(monkeypatch):
    """It never lets a block's first variable be 1."""
    restrict = Batch.restrict

    def without_the_first(self, lower, upper):
        upper = upper.copy()
        upper[self._starts[:-1]] = lower[self._starts[:-1]]
        restrict(self, lower, upper)

    monkeypatch.setattr(Batch, "restrict", without_the_first)


def knapsacks(least=-np.inf):
    blocks = [Block(range(at, at + 3), matrix=[[2, 3, 4]], row_upper=6 + at) for at in (0, 3)]
    rows = [[1, 0, 0, 1, 0, 0]]
    return Problem([-9, -2, -3] * 2, rows, least, 2, upper=1, integer=True, blocks=blocks)


@pytest.mark.parametrize("method", ["subgradient", "bundle", "branch-and-bound"])
def test_a_wrong_shape_kernel_fails_the_check(wrong_kernel, method):
    problem = knapsacks()
    result = replace(solve(problem, method, max_iterations=5), lp_multipliers=None)
    result = replace(result, proof="multipliers") if result.proof == "LP" else result
    report = check(problem, result)
    assert not report.ok
    assert "an independent solver finds a point of the value -12" in finding(report).detail


def test_a_false_proof_of_infeasibility_fails_the_check(wrong_kernel):
    problem = knapsacks(least=1)
    forged = replace(
        solve(problem.replace(row_lower=3, row_upper=4), "bundle"), multipliers={"r1": 1.0}
    )
    report = check(problem, forged)
    assert finding(report, "infeasibility").verdict == "passed"
    assert finding(report).verdict == "failed"


def test_a_wrong_search_on_general_blocks_fails_the_check(monkeypatch):
    def stays_at_zero(self, costs, *_, **__):
        return Found([0 * costs], 0.0, True)

    monkeypatch.setattr(SmallTree, "search", stays_at_zero)
    problem = knapsacks()
    result = solve(problem, "subgradient", oracle="mip", max_iterations=0)
    forged = replace(result, proof="multipliers", bound=0.0, multipliers={}, gap=None, relaxed=None)
    assert finding(check(problem, forged)).verdict == "failed"


def test_a_wrong_function_for_a_complete_block_fails_the_check():
    block = Block([0, 1], lambda prices: [0, 1], matrix=[[1, 1]], row_upper=1, complete=True)
    problem = Problem([-2, -1], [[1, 1]], row_upper=5, lower=0, upper=1, blocks=[block])
    assert finding(check(problem, solve(problem, "subgradient"))).verdict == "failed"


def test_the_time_limit_leaves_blocks_unchecked(tmp_path, capsys):
    model, saved = tmp_path / "jobs.mps", tmp_path / "result.json"
    write_mps(assignment().problem(), model)
    main(["solve", str(model), "--method", "bundle", "--relax", "link*", "--output", str(saved)])
    assert main(["check", str(model), str(saved), "--time-limit", "0"]) == 0
    assert "0 of 3 blocks within 0 s; --time-limit gives it more" in capsys.readouterr().out
    assert main(["check", str(model), str(saved), "--time-limit", "inf"]) == 0
    assert "passed     blocks: an independent solver confirms the minimum of 3 of 3" in (
        capsys.readouterr().out
    )
    with pytest.raises(InputError, match="time_limit must be a number at least 0"):
        check(assignment().problem(), saved, time_limit=-1)


@pytest.mark.parametrize("shift", [1e-7, -1e-7, -np.inf])
def test_a_solver_that_now_proves_a_little_more_or_less_fails_no_result(shift, monkeypatch):
    problem, ask = two_stage().problem(), SolverOracle.__call__
    result = solve(problem, "bundle", max_iterations=5)
    result = replace(result, proof="multipliers", lp_multipliers=None, gap=None, relaxed=None)
    exact = check(problem, replace(result, bound=1e9))
    bound = float(finding(exact, "bound").detail.split()[-1]) - 1e-9

    def held_back(self, reduced_costs, lower, upper):
        answer = ask(self, reduced_costs, lower, upper)
        return Answer(answer.points, answer.bound + min(shift, 0))

    monkeypatch.setattr(SolverOracle, "__call__", held_back)
    report = check(problem, replace(result, bound=bound - max(shift, 0)))
    assert report.ok
    assert finding(report, "bound").verdict == ("passed" if shift > 0 else "unchecked")
    assert not check(problem, replace(result, bound=bound + 1e-3)).ok


@pytest.mark.parametrize("fee", [(0, 1e9), (1, 1e9)])
def test_a_large_cost_hides_no_wrong_kernel(wrong_kernel, fee):
    least, cost = fee
    block = Block(range(4), matrix=[[2, 3, 4, 1]], row_upper=7)
    bounds = {"lower": [0, 0, 0, least], "upper": 1, "integer": True}
    problem = Problem([-9, -2, -3, cost], [[1, 1, 0, 0]], row_upper=2, blocks=[block], **bounds)
    assert finding(check(problem, solve(problem, "subgradient"))).verdict == "failed"
