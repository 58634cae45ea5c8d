import re

import pytest
from numpy.testing import assert_array_equal

from lagrelax import InputError, read
from reference import each_instance

MAXCUT = "3 3\n1 2 1.5\n3 2 -2\n2 1 1\n"
UFL = "2 3\ncapacity 4.\n100 5\n7\n1 8\n7\n2 3\n7\n9 1\n"
UFLLIB = "FILE: two sites 1\n2 3 0\n1 4 1 2 9\n2 5 8 3 1\n"
GAP = "2 3\n4 1 3\n2 5 6\n2 3 2\n3 2 2\n4 5\n"
TWO_GAPS = f"2\n1 1\n9\n1\n1\n{GAP}"


def test_maxcut(write):
    assert_array_equal(read(write("data", MAXCUT)).costs, [2.5, 0, -2])


@pytest.mark.parametrize("text", [UFL, UFLLIB])
def test_both_ufl_layouts(write, text):
    assert_array_equal(read(write("data.ufl", text)).costs, [4, 1, 2, 9, 5, 8, 3, 1])


@pytest.mark.parametrize(
    ("text", "instance"),
    [(GAP, 1), (f"1\n{GAP}", 1), (GAP.replace(" ", "\n"), 1), (TWO_GAPS.replace("\n", " "), 2)],
)
def test_gap(write, text, instance):
    problem = read(write("data.gap", text), instance=instance)
    assert problem.sense == "min"
    assert_array_equal(problem.costs, [4, 1, 3, 2, 5, 6])
    assert_array_equal(problem.structure.weights, [[2, 3, 2], [3, 2, 2]])
    assert_array_equal(problem.structure.capacities, [4, 5])


def test_gap_says_which_instance_it_read(write):
    path = write("data", TWO_GAPS)
    problem = read(path, maximize=True)
    assert (problem.sense, problem.costs.tolist()) == ("max", [9])
    assert "instance 1 of 2" in problem.kind
    with pytest.raises(InputError, match="no instance 3: the file holds 2"):
        read(path, instance=3)


@pytest.mark.parametrize(
    ("name", "text", "line", "cause"),
    [
        ("g05_3.0", MAXCUT.replace("3 2", "4 2"), 3, "a node of edge 2 must be a whole number"),
        ("a.mc", MAXCUT.replace("3 2", "3 1.5"), 3, "from 1 to 3, not '1.5'"),
        ("a.maxcut", MAXCUT.replace("-2", "nan"), 3, "the weight of edge 2"),
        ("a.maxcut", MAXCUT + "1", 5, "trailing data"),
        ("a.maxcut", "3 99999999999\n1 2 1", 1, "the header claims"),
        ("a.maxcut", "9999999999 1\n1 2 1", 1, "the header claims 9,999,999,999 nodes"),
        ("a.maxcut", "1 0", 1, "2 or more"),
        ("cap71.txt", UFL[:-3], 1, "claims 2 sites and 3 customers"),
        ("capa", UFL.replace("4.", "x"), 2, "the opening cost of site 1"),
        ("MO1", UFL.replace("9 1", "9 inf"), 9, "the cost from site 2 to customer 3"),
        ("a.ufl", UFL + "1", 10, "trailing data"),
        ("data", UFLLIB.replace("2 5", "3 5"), 4, "the number of site 2 must be 2"),
        ("data", UFLLIB.replace("3 0", "3 1"), 2, "the third number of the header"),
        ("data", UFLLIB.replace("2 3 0", "2000000 3000000 0"), 2, "the header claims"),
        ("c05100", GAP[:-5], 1, "claims 2 agents and 3 jobs"),
        ("a.gap", GAP.replace("3 2 2", "3 x 2"), 5, "the weight of job 2 for agent 2"),
        ("a.gap", GAP + "1", 7, "trailing data"),
        ("gap1.txt", TWO_GAPS[:-3], 6, "jobs of instance 2"),
        ("a.gap", f"99999999999\n{GAP}", 7, "the number of agents of instance 2"),
    ],
)
def test_errors_name_file_line_and_cause(write, name, text, line, cause):
    with pytest.raises(InputError, match=f"{re.escape(name)}, line {line}: .*{re.escape(cause)}"):
        read(write(name, text))


@each_instance("maxcut", "ufl", "gap")
def test_public_instances_are_known_by_content(instance):
    origin = read(instance.path).origin
    assert (origin.format, origin.chosen_by) == (instance.format, "content")
