"""Writes an airline's crew scheduling problem for one day, in the spp format.

Each row is a flight. Each column is a duty: a legal chain of flights that leaves a crew base and
returns to it. The flights are made from such chains, so an exact cover always exists.

    python examples/crew.py crew.spp --crews 100 --duties 10000 --seed 0
"""

import argparse
import math
import random
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

AIRPORTS = 10
BASES = 3
# All times are in minutes.
SHORTEST_CONNECTION = 30
LONGEST_CONNECTION = 180
LONGEST_DUTY = 13 * 60
BRIEFING = 45
GUARANTEED_PAY = 4 * 60
MOST_LEGS = 6


class Flight(NamedTuple):
    departure: int
    arrival: int
    origin: int
    destination: int


def span(duty):
    return BRIEFING + duty[-1].arrival - duty[0].departure


def pay(duty):
    """The most of: the time flown, five eighths of the time on duty, and the guarantee."""
    flown = sum(flight.arrival - flight.departure for flight in duty)
    waiting = span(duty) - flown
    # Time on the ground also costs an allowance.
    return max(flown, 5 * span(duty) // 8, GUARANTEED_PAY) + waiting // 5


def plan_round_trip(generator, places):
    """A legal duty of new flights. Every second airport is a base, as in a hub network."""
    while True:
        home = generator.randrange(BASES)
        stops = [home]
        for _ in range(generator.randint(1, MOST_LEGS // 2)):
            stops += [generator.randrange(BASES, AIRPORTS), generator.randrange(BASES)]
        stops[-1] = home
        clock, duty = generator.randrange(5 * 60, 14 * 60, 5), []
        for origin, destination in pairwise(stops):
            arrival = clock + 35 + 5 * round(18 * math.dist(places[origin], places[destination]))
            duty.append(Flight(clock, arrival, origin, destination))
            clock = arrival + generator.randrange(SHORTEST_CONNECTION, LONGEST_CONNECTION, 5)
        if span(duty) <= LONGEST_DUTY:
            return duty


def connects(first, second):
    wait = second.departure - first.arrival
    return first.destination == second.origin and SHORTEST_CONNECTION <= wait <= LONGEST_CONNECTION


def sample_duties(generator, flights, walks):
    """Legal duties, as tuples of flight numbers, found by random walks over the connections."""
    onward = [[n for n, then in enumerate(flights) if connects(first, then)] for first in flights]
    openers = [number for number, flight in enumerate(flights) if flight.origin < BASES]
    for _ in range(walks):
        chain = [generator.choice(openers)]
        while onward[chain[-1]] and len(chain) < MOST_LEGS:
            chain.append(generator.choice(onward[chain[-1]]))
            duty = [flights[number] for number in chain]
            if span(duty) > LONGEST_DUTY:
                break
            if duty[-1].destination == duty[0].origin:
                yield tuple(chain)


def generate(crews, most_duties, seed):
    """The text of an spp file. The `crews` planned duties are always among its columns."""
    generator = random.Random(seed)
    places = [(generator.random(), generator.random()) for _ in range(AIRPORTS)]
    flights, duties = [], set()
    for _ in range(crews):
        trip = plan_round_trip(generator, places)
        duties.add(tuple(range(len(flights), len(flights) + len(trip))))
        flights += trip
    for duty in sample_duties(generator, flights, walks=10 * most_duties):
        if len(duties) >= most_duties:
            break
        duties.add(duty)

    lines = [f"{len(flights)} {len(duties)}"]
    for duty in sorted(duties):
        cost = pay([flights[number] for number in duty])
        lines.append(" ".join(map(str, [cost, len(duty), *(number + 1 for number in duty)])))
    return "\n".join(lines) + "\n"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", type=Path, help="the file to write")
    parser.add_argument("--crews", type=int, default=100, help="duties in the planned schedule")
    parser.add_argument("--duties", type=int, default=10_000, help="the most columns to list")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.crews < 1:
        parser.error("--crews must be at least 1")
    arguments.output.write_text(generate(arguments.crews, arguments.duties, arguments.seed))


if __name__ == "__main__":
    main()
