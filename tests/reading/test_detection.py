"""Splits and identical blocks are found from the matrix alone."""

import numpy as np
import pytest

import lagrelax
from block_models import FAMILIES, assignment, commitment, location, packing
from lagrelax import Block, InputError, Problem
from lagrelax.cli import main
from lagrelax.problem.copies import find_copies
from lagrelax.problem.splitting import components
from lagrelax_plugins.models import write_mps

ORACLES = dict.fromkeys(("median", "network", "colouring", "cutting"), "switch")
ORACLES |= {"lot_sizing": "lot-sizing", "commitment": "mip"}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_textbook_split_is_found_in_any_disguise(family):
    model = FAMILIES[family]()
    for seed in (None, 1, 2):
        result = lagrelax.solve(model.problem(seed), "volume", max_iterations=0)
        assert set(result.setup["relaxed_rows"]) == model.relaxed


@pytest.mark.parametrize("family", FAMILIES)
def test_inspect_explains_the_split_and_writes_it(family, tmp_path, capsys):
    model, path, dec = FAMILIES[family](), tmp_path / "a.mps", tmp_path / "a.dec"
    write_mps(model.problem(3), path)
    assert main(["inspect", str(path), "--write-blocks", str(dec)]) == 0
    output = capsys.readouterr().out
    assert f"oracle {ORACLES.get(family, 'knapsack')}, for " in output
    assert "its blocks rank best" in output
    assert ("blocks become one" in output) == (family in ("packing", "cutting", "colouring"))
    assert ("cannot beat the LP's" in output) == (family in ("median", "network"))
    result = lagrelax.solve(lagrelax.read(path), "volume", blocks=dec, max_iterations=0)
    assert set(result.setup["relaxed_rows"]) == model.relaxed


def test_a_block_file_replaces_no_input_and_needs_blocks(tmp_path, capsys):
    path = tmp_path / "a.mps"
    write_mps(Problem([1, 1], [[1, 1]], 1), path)
    for target, words in ((path, "input"), (tmp_path / "a.dec", "no block has rows")):
        assert main(["inspect", str(path), "--write-blocks", str(target)]) == 2
        assert words in capsys.readouterr().err
    assert lagrelax.read(path).costs.size == 2
    assert not (tmp_path / "a.dec").exists()


def test_auto_detects_unless_told_not_to():
    problem = packing().problem(1)
    split, whole = (lagrelax.solve(problem, detect=detect) for detect in (True, False))
    assert (len(split.setup["relaxed_rows"]), whole.setup["relaxed_rows"]) == (8, None)
    assert split.incumbent.objective == whole.incumbent.objective == 4
    assert [len(each) for each in split.setup["identical_blocks"]] == [6]
    assert lagrelax.check(problem, split).ok


def test_auto_leaves_a_few_slow_blocks_to_the_solver():
    assert lagrelax.solve(commitment().problem()).setup["relaxed_rows"] is None


def test_a_start_brings_its_split():
    problem = assignment().problem()
    first = lagrelax.solve(problem, "bundle", relax="own*")
    again = lagrelax.solve(problem, "volume", start=first, max_iterations=0)
    assert again.setup["relaxed_rows"] == first.setup["relaxed_rows"]
    assert again.bound == pytest.approx(first.bound)


def test_a_start_that_relaxed_every_row_does_so_again():
    problem = assignment().problem()
    first = lagrelax.solve(problem, "penalty", relax="*")
    assert lagrelax.solve(problem, "volume", start=first).setup["relaxed_rows"] == "all"
    split = lagrelax.solve(problem, "bundle")
    assert lagrelax.solve(problem, start=split, detect=False).setup["relaxed_rows"] is None


def test_a_strong_split_with_a_general_oracle_beats_a_quick_one_that_gives_the_lp_bound():
    model = assignment(agents=4, jobs=12)
    for terms, _, room in model.rows[-4:]:
        model.row(zip(terms, reversed(terms.values()), strict=True), upper=room)
    result = lagrelax.solve(model.problem(1), "volume", max_iterations=0)
    assert set(result.setup["relaxed_rows"]) == model.relaxed


def test_rows_that_tie_each_variable_to_its_switch_stay_in_the_blocks():
    model = location()
    for site, (terms, _, _) in enumerate(model.rows[12:17]):
        for variable in terms.keys() - {site}:
            model.variables[variable] = (*model.variables[variable][:2], False)
            model.row({variable: 1, site: -1}, upper=0)
    result = lagrelax.solve(model.problem(1), "volume", max_iterations=0)
    assert set(result.setup["relaxed_rows"]) == model.relaxed


def copies_of_one_block(random, count=4):
    """Variables 2 to 5 of the block differ only in how its rows link them to the others."""
    rows = np.array(
        [[1, 0, 3, 0, 0, 0], [0, 0, 1, -1, 0, 0], [0, 2, 0, 1, 7, 7], [0, 0, 0, 0, 1, 1]]
    )
    order, blocks = random.permutation(6 * count).reshape(count, 6), []
    relaxed = np.zeros((2, order.size))
    for own in order:
        mixed, factors = random.permutation(6), random.choice([1, -3, 0.1, 1e5], (4, 1))
        sides = np.sort(factors * [-np.inf, 2], axis=1).T
        inner = {"matrix": (factors * rows)[:, mixed], "row_lower": sides[0], "row_upper": sides[1]}
        blocks.append(Block(own[mixed], **inner))
        relaxed[[0, 1], own[:2]] = 1
    return Problem(1, relaxed, 1, upper=2, integer=True, blocks=blocks), order


@pytest.mark.parametrize("seed", range(5))
def test_identical_blocks_are_matched_through_their_rows(seed):
    problem, order = copies_of_one_block(np.random.default_rng(seed))
    (copies,) = find_copies(problem, range(4))
    roles = np.argsort(order.ravel())[copies.variables] % 6
    assert copies.blocks.tolist() == [0, 1, 2, 3]
    assert (np.minimum(roles, 4) == np.minimum(roles[0], 4)).all()


@pytest.mark.parametrize("what", ["costs", "upper", "lower", "integer", "matrix", "entry", "side"])
def test_the_least_difference_keeps_a_block_apart(what):
    problem, order = copies_of_one_block(np.random.default_rng(0))
    block, variable = problem.blocks[2], order[2, 0]
    if what in ("entry", "side"):
        rows, sides = (
            block.matrix.to_scipy().toarray(),
            np.array([block.row_lower, block.row_upper]),
        )
        (rows if what == "entry" else sides.T)[2] *= 1 + 1e-12
        changed = Block(block.variables, matrix=rows, row_lower=sides[0], row_upper=sides[1])
        problem = problem.replace(blocks=[*problem.blocks[:2], changed, problem.blocks[3]])
    elif what == "matrix":
        rows = problem.matrix.to_scipy().toarray()
        rows[:, variable] = rows[::-1, variable]
        problem = problem.replace(matrix=rows)
    else:
        values = getattr(problem, what) * 1.0
        values[variable] = 0 if what == "integer" else np.nextafter(values[variable], 9)
        problem = problem.replace(**{what: values})
    assert [each.blocks.tolist() for each in find_copies(problem, range(4))] == [[0, 1, 3]]


def test_components_agree_with_scipy():
    from scipy.sparse.csgraph import connected_components

    random = np.random.default_rng(0)
    for density in (0.01, 0.02, 0.05):
        table, kept = random.random((60, 80)) < density, random.random(60) < 0.8
        labels = components(lagrelax.Matrix.of(table), kept)[1]
        expected = connected_components(1 * table[kept].T @ table[kept], directed=False)[1]
        used = table[kept].any(axis=0)
        assert (labels >= 0).tolist() == used.tolist()
        assert labels[used].tolist() == np.unique_inverse(expected[used])[1].tolist()


@pytest.mark.parametrize("count", [-1, 1.5, (3, 2), (1,), "2", True, None, (0, np.inf), np.nan])
def test_a_bad_count_is_refused(count):
    with pytest.raises(InputError, match="count must be a whole number"):
        Block([0], count=count)
