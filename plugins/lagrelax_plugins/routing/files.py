"""The files of CVRPLIB and of Solomon. Each collection's optima rest on its own rounding."""

import math
import re
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from lagrelax import FloatArray, Format, Problem, Source, option
from lagrelax_plugins.formats.tsplib import (
    HEADERS,
    File,
    by_city,
    dimension,
    is_routing,
    is_tsplib,
    listed_distances,
)
from lagrelax_plugins.routing.model import MOST_PLACES, vehicle_routing

Rounding: TypeAlias = Literal["usual", "nearest", "tenths", "none"]
_WORDS = {
    "nearest": "distances rounded to whole numbers",
    "tenths": "distances cut to one decimal",
    "none": "exact distances",
    "listed": "distances as listed",
}
_ROUNDING_HELP = (
    "of distances: to the nearest whole number, down to tenths, none, or the collection's"
)
_KEYS = (
    *(*HEADERS, "VEHICLES", "SERVICE_TIME", "NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION"),
    *("DISPLAY_DATA_SECTION", "DEMAND_SECTION", "DEPOT_SECTION", "TIME_WINDOW_SECTION"),
    "SERVICE_TIME_SECTION",
)
_TYPES = "CVRP", "ACVRP", "VRPTW", "CVRPTW"
# In most collections the name's k is the number of routes. In the sets X and XL it is only a bound.
_FIXED_FLEET = re.compile(r"(?!XL?-)\w+-N\d+-K(\d+)")
_SOLOMON = re.compile(rb"\s*[^\n]*\s+VEHICLES?\s+NUMBER\s+CAPACITY\s", re.I)
_FIELDS = "number", "x", "y", "demand", "ready time", "due date", "service time"


@dataclass(frozen=True)
class Vrplib(Format):
    """Vehicle routing with one depot, capacities and perhaps time windows, as in CVRPLIB."""

    name = "vrplib"

    rounding: Rounding = option("usual", _ROUNDING_HELP)
    routes: int | None = option(
        None, "the exact number of routes, or 0 for any; by default the name's k", at_least=0
    )

    def matches_content(self, source: Source) -> bool:
        return is_tsplib(source) and is_routing(source)

    def matches_name(self, name: str) -> bool:
        return name.endswith((".vrp", ".vrplib"))

    def read(self, source: Source) -> Problem:
        file = File(source, _objection)
        size, has = dimension(file, 2, MOST_PLACES), file.entries.keys()
        order, data = _depot_first(file, size), dict[str, Any]()
        if "TIME_WINDOW_SECTION" in has or file.word("TYPE").endswith("TW"):
            data["windows"] = windows = by_city(file, "TIME_WINDOW_SECTION", size, 2, "times")[
                order
            ]
            if (windows[:, 0] > windows[:, 1]).any():
                raise file.error("TIME_WINDOW_SECTION", "a window closes before it opens")
        if "SERVICE_TIME_SECTION" in has:
            data["service_times"] = _amounts(file, "SERVICE_TIME_SECTION", size)[order]
        elif "SERVICE_TIME" in has:
            data["service_times"] = _number(file, "SERVICE_TIME")
        rounding = self.rounding.replace("usual", "tenths" if "windows" in data else "nearest")
        is_listed = file.choice("EDGE_WEIGHT_TYPE", ["EUC_2D", "EXPLICIT"]) == "EXPLICIT"
        if "NODE_COORD_SECTION" in has or not is_listed:
            data["coordinates"] = by_city(file, "NODE_COORD_SECTION", size, 2, "coordinates")[order]
        if is_listed:
            distances = listed_distances(file, size, symmetric=False)[np.ix_(order, order)]
        else:
            distances = _distances(data["coordinates"], rounding)
        demands, capacity = _amounts(file, "DEMAND_SECTION", size)[order], _number(file, "CAPACITY")
        if not capacity:
            raise file.error("CAPACITY", "CAPACITY must be above 0")
        problem = vehicle_routing(distances, demands, capacity, routes=self._fleet(file), **data)
        return _described(problem, "listed" if is_listed else rounding)

    def _fleet(self, file: File) -> int | tuple[int, int] | None:
        if self.routes is not None:
            return self.routes or None
        if "VEHICLES" in file.entries:
            return 0, int(min(_number(file, "VEHICLES"), MOST_PLACES))
        named = _FIXED_FLEET.match(file.word("NAME")) if "NAME" in file.entries else None
        return int(named[1]) if named else None


@dataclass(frozen=True)
class Solomon(Format):
    """Vehicle routing with time windows, as Solomon's and Homberger's files have it."""

    name = "solomon"

    rounding: Rounding = option("usual", _ROUNDING_HELP)
    customers: int | None = option(None, "take only the first so many", at_least=1)

    def matches_content(self, source: Source) -> bool:
        return bool(_SOLOMON.match(source.data))

    def read(self, source: Source) -> Problem:
        if not (header := _SOLOMON.match(source.data)):
            raise source.error("expected a name, VEHICLE, and NUMBER CAPACITY", line=1)
        lines = enumerate(source.data[header.end() :].split(b"\n"), source.line_at(header.end()))
        (first, fleet), *rest = [(at, e.split()) for at, e in lines if e.strip()] or [(1, [])]
        vehicles, capacity = _numbers(source, first, fleet, ("number of vehicles", "capacity"))
        if not (vehicles >= 1 and vehicles.is_integer() and capacity > 0):
            raise source.error(
                "the fleet needs a whole number of vehicles and a capacity above 0", line=first
            )
        while rest and rest[0][1][0].upper().startswith(b"CUST"):
            del rest[0]
        table = np.array([_place(source, *each, place) for place, each in enumerate(rest)])
        if len(rest) <= (self.customers or 1):
            cause = f"the file ends after {max(len(rest) - 1, 0)} customers"
            raise source.error(cause, line=source.line_at(len(source.data) - 1))
        table = table[: self.customers and self.customers + 1]
        if len(table) > MOST_PLACES:
            raise source.error(
                f"at most {MOST_PLACES - 1:,} customers are supported", line=rest[MOST_PLACES][0]
            )
        rounding = self.rounding.replace("usual", "tenths")
        problem = vehicle_routing(
            *(_distances(table[:, 1:3], rounding), table[:, 3], capacity),
            routes=(0, int(min(vehicles, MOST_PLACES))),
            windows=table[:, 4:6],
            service_times=table[:, 6],
            coordinates=table[:, 1:3],
        )
        return _described(problem, rounding)


def _objection(key: str, word: str) -> str | None:
    if key == "TYPE" and word not in _TYPES:
        return f"TYPE {word!r} is not supported; expected {', '.join(_TYPES)}"
    return None if key in _KEYS else f"the keyword {key[:40]} is not supported"


def _number(file: File, key: str) -> float:
    stream = file.numbers(key, 1, "its value would")
    if (value := float(stream.floats(1, key)[0])) < 0:
        raise stream.unexpected(0, key, "0 or more")
    stream.finish(key)
    return value


def _amounts(file: File, key: str, size: int) -> FloatArray:
    if ((amounts := by_city(file, key, size, 1, "amount")[:, 0]) < 0).any():
        raise file.error(key, f"{key} has {amounts.min():g}, but no amount may be below 0")
    return amounts


def _depot_first(file: File, size: int) -> Any:
    depot = 0
    if "DEPOT_SECTION" in file.entries:
        stream = file.numbers("DEPOT_SECTION", 1, "the depots")
        listed = stream.floats(stream.remaining, "depot {}")
        first = (
            file.numbers("DEMAND_SECTION", 2 * size, f"{size:,} demands")
            .floats(2 * size, "{}")[::2]
            .min()
        )
        if (listed := listed[listed != -1]).size != 1 or (listed[0] - first) not in range(size):
            raise file.error("DEPOT_SECTION", "DEPOT_SECTION must name exactly one of the places")
        depot = int(listed[0] - first)
    return np.append(depot, np.delete(np.arange(size), depot))


def _numbers(source: Source, line: int, words: list[bytes], fields: tuple[str, ...]) -> list[float]:
    try:
        numbers = [*map(float, words)]
    except ValueError:
        numbers = []
    if len(numbers) != len(fields) or not all(map(math.isfinite, numbers)):
        raise source.error(f"expected {len(fields)} numbers: {', '.join(fields)}", line=line)
    return numbers


def _place(source: Source, line: int, words: list[bytes], place: int) -> list[float]:
    number, _, _, demand, ready, due, service = numbers = _numbers(source, line, words, _FIELDS)
    if number != place:
        raise source.error(f"expected the customer {place}, not {number:g}", line=line)
    if min(demand, service) < 0 or ready > due:
        cause = "the window closes before it opens" if ready > due else "an amount is below 0"
        raise source.error(cause, line=line)
    return numbers


def _distances(places: FloatArray, rounding: str) -> FloatArray:
    exact: FloatArray = np.sqrt(((places[:, None] - places) ** 2).sum(axis=2))
    return {"nearest": np.floor(exact + 0.5), "tenths": np.floor(10 * exact) / 10}.get(
        rounding, exact
    )


def _described(problem: Problem, rounding: str) -> Problem:
    least, most = problem.blocks[0].count
    fleet = f"{'exactly' if least == most else 'at most'} {most:,} route{'s' * (most != 1)}"
    is_free = not least and most >= problem.row_lower.size
    return problem.replace(
        kind=f"{problem.kind} ({'any number of routes' if is_free else fleet}, {_WORDS[rounding]})"
    )
