import re
from itertools import combinations, product
from pathlib import Path

import networkx
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from lagrelax import InputError, Problem
from lagrelax.problem.feasibility import incumbent_fault
from lagrelax_plugins.families import facility_location, generalized_assignment, max_cut


def solutions(problem):
    points = map(np.array, product((0.0, 1.0), repeat=problem.costs.size))
    return [x for x in points if incumbent_fault(problem, x) is None]


@pytest.mark.parametrize("nodes", [2, 3, 4, 7])
def test_max_cut_has_four_rows_for_each_triangle(nodes):
    problem = max_cut([], node_count=nodes)
    variable = {tuple(pair): at for at, pair in enumerate(problem.structure.pairs.tolist())}
    triangles = list(combinations(range(nodes), 3))
    expected = np.zeros((len(triangles), 4, len(variable)))
    for rows, (i, j, k) in zip(expected, triangles, strict=True):
        rows[:, [variable[i, j], variable[j, k], variable[i, k]]] = [[1, 1, 1], *2 * np.eye(3) - 1]
    assert_array_equal(problem.matrix.to_scipy().toarray(), expected.reshape(-1, len(variable)))
    assert_array_equal(problem.row_upper, [2, 0, 0, 0] * len(triangles))


def test_the_solutions_of_max_cut_are_the_cuts():
    edges, weights = [(0, 1), (1, 0), (2, 2), (3, 1), (2, 0)], [1, 2, 50, -4, 8]
    problem = max_cut(edges, weights)
    cuts = [
        sum(weight for (i, j), weight in zip(edges, weights, strict=True) if side[i] != side[j])
        for side in product((0, 1), (0, 1), (0, 1), (0,))
    ]
    assert problem.sense == "max"
    assert sorted(problem.costs @ x for x in solutions(problem)) == sorted(cuts)


def test_max_cut_takes_a_graph_with_its_labels_and_weights():
    graph = networkx.MultiDiGraph([("a", "b", {"weight": 2.5}), ("b", "a"), ("b", "b")])
    graph.add_node("alone")
    problem = max_cut(graph)
    assert problem.structure.nodes == ("a", "b", "alone")
    assert_array_equal(problem.costs, [3.5, 0, 0])


def test_the_solutions_of_facility_location_serve_from_open_sites():
    problem = facility_location([4, 5], [[1, 2, 9], [8, 3, 1]])
    layout, found = problem.structure, solutions(problem)
    assert len(found) == 2**3 + 2
    assert min(problem.costs @ x for x in found) == 13
    assert_array_equal(problem.costs[layout.opens], layout.opening_costs)
    assert_array_equal(problem.costs[layout.serves], layout.service_costs)
    assert_array_equal(problem.blocks[0].parts, [0, 0, 0, 0, 1, 1, 1, 1])


def test_the_solutions_of_generalized_assignment_respect_capacities():
    problem = generalized_assignment([[4, 1, 3], [2, 5, 6]], [[2, 3, 0], [3, 2, 2]], [3, 4])
    agents = {tuple(x[problem.structure.assigns].argmax(axis=0)) for x in solutions(problem)}
    assert agents == {(0, 1, 0), (0, 1, 1), (1, 0, 0)}


def test_a_problem_keeps_its_own_read_only_arrays():
    costs = np.ones((2, 2))
    structure = generalized_assignment(costs, 1, 2).structure
    costs[0, 0] = 7
    assert structure.costs[0, 0] == 1
    assert not structure.costs.flags.writeable


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: max_cut([]), "2 to 2,000,000 nodes, not 0"),
        (lambda: max_cut([(0, 10**12)]), "2 to 2,000,000 nodes"),
        (lambda: max_cut([(0, 1)], node_count=2.5), "not 2.5"),
        (lambda: max_cut([(0, 3)], node_count=3), "node 3, outside 0 to 2"),
        (lambda: max_cut([(-1, 3)]), "node -1"),
        (lambda: max_cut([(0, 1.5)]), "pairs of integers"),
        (lambda: max_cut([(0, 1), (2,)]), "pairs of integers"),
        (lambda: max_cut([(0, 1)], [1, 2]), "an entry for each edge"),
        (lambda: max_cut(networkx.path_graph(3), node_count=3), "give no node_count"),
        (lambda: max_cut(networkx.Graph([(0, 1, {"weight": "x"})])), "real numbers"),
        (lambda: facility_location([1], [1, 2]), "a row for each site"),
        (lambda: facility_location([1], [[]]), "at least one"),
        (lambda: facility_location([1, 2], [[1, 2]]), "opening_costs has shape (2,)"),
        (lambda: facility_location(1, [[1, np.nan]]), "service_costs[0, 1] is nan"),
        (lambda: facility_location(np.inf, [[1]]), "opening_costs is inf"),
        (lambda: generalized_assignment([[1, 2], [3]], 1, 1), "rectangular"),
        (lambda: generalized_assignment([[1j]], 1, 1), "real numbers"),
        (lambda: generalized_assignment([[1, 2]], [[1], [2]], 1), "weights has shape (2, 1)"),
        (lambda: generalized_assignment([[1, 2]], 1, [1, 2]), "an entry for each agent"),
    ],
)
def test_bad_arguments_get_one_line(build, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        build()
    assert "\n" not in str(caught.value)


def test_the_examples_in_the_docs_build_problems():
    page = (Path(__file__).parents[2] / "docs/families.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len(examples) == 3
    for example in examples:
        namespace = {}
        exec(example, namespace)
        assert isinstance(namespace["problem"], Problem)
