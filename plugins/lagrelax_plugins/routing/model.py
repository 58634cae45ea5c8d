"""Vehicle routing as a choice of paths that visit each customer once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lagrelax import FloatArray, InputError, Problem, Result
from lagrelax_plugins.families.validation import finite_array, finite_table
from lagrelax_plugins.paths import PathOracle

# The model has a variable for each pair of places.
MOST_PLACES = 1001


@dataclass(frozen=True, eq=False)
class VehicleRouting:
    """Place 0 is the depot, and the customers count from 1."""

    oracle: PathOracle
    demands: FloatArray
    coordinates: FloatArray | None

    def routes(self, result: Result) -> list[list[int]]:
        """The customers of each route, in their order."""
        return sorted([int(str(each)) for each in path[1:-1]] for path in self.oracle.paths(result))

    def describe_solution(self, result: Result) -> list[tuple[str, str]]:
        """For the summary, in place of the values."""
        return [
            (f"route {number}", f"{' '.join(map(str, route))} (load {self.demands[route].sum():g})")
            for number, route in enumerate(self.routes(result), start=1)
        ]

    @property
    def draw_solution(self) -> Any:
        """For the plot, if the places are known."""
        return None if self.coordinates is None else self._draw

    def _draw(self, result: Result, axes: Any) -> None:
        assert self.coordinates is not None
        routes, places = self.routes(result), self.coordinates[:, :2]
        for number, route in enumerate(routes):
            colour = f"C{number}"
            axes.plot(*places[[0, *route, 0]].T, color=colour, alpha=0.25, linewidth=1)
            axes.plot(*places[route].T, color=colour, marker="o", markersize=3.5)
        axes.plot(*places[0], "ks", markersize=8, label="depot")
        axes.set(aspect="equal", title=f"{len(routes)} route{'s' * (len(routes) != 1)}")
        axes.legend(fontsize="small")


def vehicle_routing(
    distances: ArrayLike,
    demands: ArrayLike,
    capacity: float,
    *,
    routes: int | tuple[int, int] | None = None,
    windows: ArrayLike | None = None,
    service_times: ArrayLike = 0.0,
    coordinates: ArrayLike | None = None,
) -> Problem:
    """Serve every customer from one depot, over the least distance. Place 0 is the depot.

    :param distances: A square table, which also gives the times of travel.
    :param routes: How many there are, or the least and the most. By default, any number.
    :param windows: For each place, the earliest and the latest start of its service.
    :param coordinates: For the plot alone.
    """
    import networkx

    table = finite_table("distances", distances, "place", "place")
    if not 2 <= (size := len(table)) <= MOST_PLACES or table.shape != (size, size):
        raise InputError(
            f"distances must be square, for 2 to {MOST_PLACES:,} places, not {table.shape}"
        )
    loads = finite_array("demands", demands, (size,), "place") * (np.arange(size) > 0)
    stays = finite_array("service_times", service_times, (size,), "place") * (np.arange(size) > 0)
    if not (capacity > 0 and (loads >= 0).all()):
        raise InputError("the capacity must be above 0, and no demand below 0")
    graph: Any = networkx.DiGraph()
    for place in range(size):
        graph.add_node(place, load=capacity, rows=f"visit_{place}" * bool(place))
    if windows is not None:
        if np.shape(windows) != (size, 2):
            raise InputError(f"windows has shape {np.shape(windows)}, but needs {(size, 2)}")
        networkx.set_node_attributes(
            graph, dict(enumerate(map(tuple, np.asarray(windows, float)))), "time"
        )
    times = table + stays[:, None]
    graph.add_edges_from(
        (tail, head, {"cost": table[tail, head], "load": loads[head], "time": times[tail, head]})
        for tail in range(size)
        for head in range(size)
        if tail != head
    )
    oracle = PathOracle(graph, 0, 0, ["load"] + ["time"] * (windows is not None), most_paths=60)
    places = (
        None if coordinates is None else finite_table("coordinates", coordinates, "place", "axis")
    )
    problem = oracle.problem(1, 1, count=(0, size - 1) if routes is None else routes)
    return problem.replace(kind="vehicle routing", structure=VehicleRouting(oracle, loads, places))
