import pytest

import lagrelax
from lagrelax_plugins.families import random_market_split


@pytest.mark.parametrize(("tail", "costs"), [("", [1, 1, 1]), ("5 6 7\n", [5, 6, 7])])
def test_costs_are_one_where_the_file_has_none(write, tail, costs):
    problem = lagrelax.read(write("ms_1.dat", "# note\n2 3\n1 2 3 3\n4 5 0 9\n" + tail))
    assert problem.costs.tolist() == costs
    assert problem.row_lower.tolist() == problem.row_upper.tolist() == [3, 9]
    assert problem.matrix.to_scipy().toarray().tolist() == [[1, 2, 3], [4, 5, 0]]


def test_a_word_is_named_with_its_line(write):
    with pytest.raises(lagrelax.InputError, match="line 3: number 2 of row 2 must be a number"):
        lagrelax.read(write("ms_1.dat", "2 3\n1 2 3 3\n4 x 0 9\n"), "marketsplit")


def test_the_generator_follows_cornuejols_and_dawande():
    problem = random_market_split(4, seed=1)
    table = problem.matrix.to_scipy().toarray()
    assert table.shape == (4, 30)
    assert table.max() <= 99
    assert (problem.row_lower == table.sum(axis=1) // 2).all()
