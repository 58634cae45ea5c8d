"""TSPLIB 95 files of the symmetric travelling salesman problem."""

from lagrelax import Format, Problem, Source
from lagrelax_plugins.families.tsp import MAX_CITIES, METRIC_AXES, travelling_salesman
from lagrelax_plugins.formats.tsplib import (
    HEADERS,
    File,
    by_city,
    dimension,
    is_routing,
    is_tsplib,
    listed_distances,
)

_SECTIONS = ("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION", "TOUR_SECTION")
_UNSUPPORTED = {
    "FIXED_EDGES_SECTION": "fixed edges",
    "FIXED_EDGES": "fixed edges",
    "EDGE_DATA_SECTION": "graphs with missing edges",
    "DEPOT_SECTION": "depots",
    "DEMAND_SECTION": "demands",
}


class Tsp(Format):
    """The symmetric travelling salesman problem, as in TSPLIB."""

    name = "tsp"

    def matches_content(self, source: Source) -> bool:
        return is_tsplib(source) and not is_routing(source)

    def matches_name(self, name: str) -> bool:
        return super().matches_name(name) or name.endswith(".atsp")

    def read(self, source: Source) -> Problem:
        file = File(source, _objection)
        size = dimension(file, 3, MAX_CITIES)
        metrics = [name for name in METRIC_AXES if name != "EUCLIDEAN"]
        metric = file.choice("EDGE_WEIGHT_TYPE", ["EXPLICIT", *metrics])
        if metric == "EXPLICIT":
            return travelling_salesman(distances=listed_distances(file, size))
        if "EDGE_WEIGHT_SECTION" in file.entries:
            raise file.error("EDGE_WEIGHT_SECTION", f"listed distances contradict {metric}")
        places = by_city(file, "NODE_COORD_SECTION", size, METRIC_AXES[metric][0], "coordinates")
        return travelling_salesman(places, metric)


def _objection(key: str, word: str) -> str | None:
    if key in _UNSUPPORTED:
        return f"{_UNSUPPORTED[key]} ({key}) are not supported"
    if key not in HEADERS + _SECTIONS:
        return f"{key[:40]!r} is not a TSPLIB keyword"
    if key == "TYPE" and word == "ATSP":
        return "asymmetric problems (ATSP) are not supported"
    return (
        f"TYPE {word!r} is not supported; expected TSP" if key == "TYPE" and word != "TSP" else None
    )
