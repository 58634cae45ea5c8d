"""Blocks that share variables: their copies, and how they are found."""

import numpy as np
import pytest

import lagrelax
from block_models import assignment, optimum, packing, two_stage
from lagrelax import Block, Problem
from lagrelax.cli import main
from lagrelax.problem.linking import split_by_labels, with_copies
from lagrelax_plugins.decomposition.linking import scenario_labels
from lagrelax_plugins.models import write_mps


@pytest.mark.parametrize("seed", [None, 1, 2])
@pytest.mark.parametrize("first", ["binary", "continuous"])
def test_detection_finds_the_scenarios_and_the_copies_keep_the_optimum(first, seed):
    whole = two_stage(0, 6, first).problem(seed)
    problem = split_by_labels(whole, scenario_labels(whole))
    assert (len(problem.blocks), problem.linking_variables.size) == (6, 3)
    untied = with_copies(problem)
    assert untied.ties.is_two_stage
    assert not untied.linking_variables.size
    assert untied.ties.originals.size == 6 * (3 + (first == "continuous"))
    assert optimum(untied) == pytest.approx(optimum(whole))


@pytest.mark.parametrize("model", [packing(), assignment()])
def test_other_structures_have_no_linking_variables(model):
    assert scenario_labels(model.problem()) is None


def test_a_block_file_keeps_the_blocks_that_share_variables(tmp_path, capsys):
    model, blocks = tmp_path / "model.mps", tmp_path / "model.dec"
    write_mps(two_stage(1, 5).problem(4), model)
    assert main(["inspect", str(model), "--write-blocks", str(blocks)]) == 0
    assert "3 linking variables tie 5 blocks" in capsys.readouterr().out
    named, problem = blocks.read_text(), lagrelax.read(model)
    bounds = []
    for text in (named, named[: named.index("LINKINGVARS")]):
        blocks.write_text(text)
        result = lagrelax.solve(problem, "bundle", blocks=blocks)
        assert len(result.setup["block_rows"]) == 5
        assert lagrelax.check(problem, result).ok
        bounds.append(result.bound)
    assert bounds[0] == bounds[1] <= optimum(problem) * (1 + 1e-9)


def test_the_names_of_copies_avoid_the_users():
    blocks = [Block([0, own], matrix=[[1, 1]], row_lower=own) for own in (1, 2)]
    problem = Problem([1, 1, 1], np.zeros((0, 3)), blocks=blocks, variable_names=["x", "x@1", "y"])
    assert list(with_copies(problem).row_names) == ["x@@1", "x@@2"]


@pytest.mark.parametrize(
    ("blocks", "message"),
    [([Block([0, 0])], "position 0 twice"), ([Block([0], count=2), Block([0])], "cannot share")],
)
def test_some_sharing_is_refused(blocks, message):
    with pytest.raises(lagrelax.InputError, match=message):
        Problem([1], [[1]], blocks=blocks)
