"""A format is guessed only where the content has no other common reading."""

import pytest

from lagrelax import InputError, read
from reference import each_instance

TIGHT_SITES = "2 3\n6 30\n6 40\n4\n1 2\n3\n2 1\n2\n5 5\n"
FOREIGN = {
    "qubo": ("maxcut", "3 4\n1 1 -2\n1 2 5\n2 3 -1\n3 3 4\n", "diagonal"),
    "triples": ("maxcut", "7 4\n1 2 4\n2 3 5\n3 4 6\n4 5 7\n", "three elements"),
    "roads": ("maxcut", "4 3\n1 2 17\n2 3 40\n3 4 8\n", "lengths"),
    "arcs": ("maxcut", "3 4\n1 2 1\n2 1 1\n2 3 1\n3 2 1\n", "both ways"),
    "counted qubo": ("marketsplit", "1\n9 3\n1 5 2\n2 9 3\n4 6 1\n", "other table"),
    "knapsack": ("marketsplit", "2 4\n9 8 7 6\n3 5 2 8\n4 4 9 1\n10 12\n", "knapsack"),
    "half knapsack": ("marketsplit", "2 4\n3 5 2 8 9\n4 4 9 1 9\n9 8 7 6\n", "knapsack"),
    "tall table": ("gap", "4 1\n9\n8\n7\n6\n3\n5\n2\n8\n9\n9\n9\n9\n", "more agents"),
    "job shop": ("gap", "2 4\n0 5 1 7 2 9 3 4 40\n3 2 1 8 0 6 2 5 50\n", "lines break"),
    "capacities": ("ufl", TIGHT_SITES, "capacities may bind"),
    "vectors first": ("ufl", "3 4\n90 90 90\n99 99 99\n" + "1 2 3 4\n" * 4, "lines break"),
}


@pytest.mark.parametrize(("format", "text", "reason"), FOREIGN.values(), ids=FOREIGN)
@pytest.mark.filterwarnings("ignore:.*capacities are ignored")
def test_other_readings_ask_for_the_format(write, format, text, reason):
    with pytest.raises(InputError, match=f"fits {format}, but .*{reason}.*give --format {format}"):
        read(write("data.txt", text))
    assert read(write(f"data.{format}", text)).origin.format == format
    assert read(write("data.txt", text), format).origin.chosen_by == "request"


def test_a_name_of_the_collection_settles_the_doubt(write):
    assert read(write("pw05_4.0", FOREIGN["roads"][1])).sense == "max"


@pytest.mark.filterwarnings("error::UserWarning")
def test_capacities_that_may_bind_are_ignored_only_on_request(write):
    with pytest.raises(InputError, match="capacities may bind"):
        read(write("cap44.txt", TIGHT_SITES))
    with pytest.warns(UserWarning, match="the capacities are ignored"):
        assert read(write("cap44.txt", TIGHT_SITES), "ufl").costs.tolist()[:4] == [30, 1, 2, 5]
    for capacity in ("9", "0", "capacity"):
        assert read(write("data", TIGHT_SITES.replace("6", capacity))).origin.format == "ufl"


@pytest.mark.parametrize("separator", [" ", "\n"])
def test_wrapped_text_is_no_evidence_against_a_format(write, separator):
    text = separator.join(["4", "3", "1", "2", "1", "2", "4", "1", "3", "4", "1"])
    assert read(write("data", text)).origin.format == "maxcut"


@each_instance("maxcut", "ufl", "gap", "marketsplit", "scp", "tsp")
def test_public_instances_need_no_name(instance, write):
    assert read(write("data", instance.path.read_bytes())).origin.format == instance.format


def test_a_hitting_set_is_a_covering(write):
    problem = read(write("data", "c a remark\np hs 4 2\n1 3\nc another\n4 2 3\n"))
    assert problem.matrix.to_scipy().toarray().tolist() == [[1, 0, 1, 0], [0, 1, 1, 1]]
    assert (problem.costs.tolist(), problem.row_lower.tolist()) == ([1] * 4, [1, 1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p hs 4 2\n1 3\n", "line 1: the header claims 2 sets"),
        ("p hs 4 1\n\n1 5\n", "line 3: a vertex must be a whole number from 1 to 4, not '5'"),
        ("p hs 4\n1\n", "line 1: expected 'p hs'"),
        ("p hs 9999999999 1\n1\n", "line 1: the header claims 9,999,999,999 vertices"),
    ],
)
def test_a_damaged_hitting_set(write, text, message):
    with pytest.raises(InputError, match=message):
        read(write("a.hgr", text))


def test_nodes_and_cities_may_count_from_zero(write):
    with pytest.warns(UserWarning, match="nodes are numbered from 0"):
        assert read(write("a.mc", "3 2\n0 1 5\n1 2 7\n")).structure.weights[1, 2] == 7
    head = "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n"
    with pytest.warns(UserWarning, match="line 3: the cities are numbered from 0"):
        cities = read(write("a.tsp", head + "2 0 4\n0 0 0\n1 3 0\n")).structure
    assert cities.between([0, 0, 1], [1, 2, 2]).tolist() == [3, 4, 5]
