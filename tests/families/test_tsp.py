import pickle

import networkx
import numpy as np
import pytest

from lagrelax import InputError
from lagrelax_plugins.families import travelling_salesman
from lagrelax_plugins.families.tsp import METRIC_AXES
from reference import each_instance

TRIANGLE = [(0, 0), (3, 0), (0, 4)]


@pytest.mark.parametrize(
    ("metric", "offset", "distance"),
    [
        (None, (1.5, 2), 2.5),
        ("EUC_2D", (1.5, 2), 3),
        ("euc_2d", (1, 1), 1),
        ("CEIL_2D", (1, 1), 2),
        ("CEIL_2D", (3, 4), 5),
        ("EUC_3D", (2, 3, -6), 7),
        ("MAN_2D", (1.3, -2.3), 4),
        ("MAN_3D", (1, -2, 3), 6),
        ("MAX_2D", (1.3, -2.5), 3),
        ("MAX_3D", (1, 2, -3.2), 3),
        ("ATT", (10, 0), 4),
        ("ATT", (30, 10), 10),
        ("GEO", (0, 1), 112),
        ("GEO", (-0.30, 0), 56),
    ],
)
def test_metrics(metric, offset, distance):
    cities = travelling_salesman(np.outer([0, 1, 2], offset), metric).structure
    assert cities.between([0, 1, 1], [1, 0, 1]).tolist() == [distance, distance, 0]


# TSPLIB gives these lengths of the tour 1, 2, …, n to test an implementation.
CANONICAL_TOURS = {"pcb442.tsp": 221440, "gr666.tsp": 423710, "att532.tsp": 309636}


@each_instance("tsp", where=lambda instance: instance.name in CANONICAL_TOURS)
def test_canonical_tours(instance):
    cities = instance.read().structure
    tour = np.arange(cities.size)
    assert cities.between(tour, np.roll(tour, 1)).sum() == CANONICAL_TOURS[instance.name]


@pytest.mark.parametrize("metric", METRIC_AXES)
@pytest.mark.parametrize("count", [4, 99])
def test_nearest_agrees_with_sorting(metric, count):
    places = np.random.default_rng(0).uniform(-80, 80, (60, METRIC_AXES[metric][-1]))
    places[:5] = places[5]
    cities = travelling_salesman(places, metric).structure
    table = cities.between(*np.indices((60, 60)))
    np.fill_diagonal(table, np.inf)
    nearest = cities.nearest(count)
    assert (np.diff(np.sort(nearest)) > 0).all()
    assert np.array_equal(
        np.take_along_axis(table, nearest, 1), np.sort(table)[:, : min(count, 59)]
    )


def test_a_graph_keeps_its_labels_and_survives_pickling():
    graph = networkx.Graph()
    graph.add_weighted_edges_from([("c", "a", 1), ("a", "b", 2), ("b", "c", -3), ("a", "a", 9)])
    cities = pickle.loads(pickle.dumps(travelling_salesman(graph=graph).structure))
    assert cities.nodes == ("c", "a", "b")
    assert cities.between([0, 1, 2], [1, 2, 0]).tolist() == [1, 2, -3]
    assert cities.nearest(1).tolist() == [[2], [0], [0]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "exactly one"),
        ({"coordinates": TRIANGLE[:2]}, "3 to 100,000 cities"),
        ({"coordinates": TRIANGLE, "metric": "EUC_3D"}, "needs 3 coordinates"),
        ({"coordinates": TRIANGLE, "metric": "taxi"}, "'taxi' is not one of"),
        ({"coordinates": networkx.complete_graph(3)}, "graph="),
        ({"distances": TRIANGLE}, "must be square"),
        ({"distances": np.eye(3), "metric": "ATT"}, "coordinates only"),
        ({"distances": np.tri(3)}, r"asymmetric.*\[0, 1\]"),
        ({"distances": np.full((3, 3), np.inf)}, "finite"),
        ({"graph": networkx.empty_graph("abc")}, "none joins 'a' and 'b'"),
        ({"graph": networkx.complete_graph(3)}, "has no weight"),
        ({"graph": networkx.DiGraph()}, "directed"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        travelling_salesman(**arguments)


@pytest.mark.parametrize("city", [-1, 3, 0.5])
def test_an_unknown_city_is_refused(city):
    with pytest.raises(InputError, match="integers from 0 to 2"):
        travelling_salesman(TRIANGLE).structure.between(0, city)
