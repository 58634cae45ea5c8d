"""The command line of the benchmarks."""

import argparse
from collections.abc import Callable, Sequence

from benchmarks import (
    again,
    integer,
    kernels,
    modelling,
    newton_scale,
    own_oracles,
    parallel,
    paths,
    reading,
    routing,
    scale,
    two_stage,
)
from benchmarks.compare import Comparison
from benchmarks.instances import catalogue
from benchmarks.paper_tables import print_tables


def _suites() -> dict[str, Callable[[int, Sequence[str]], None]]:
    crews = [name for name, each in catalogue().items() if each.format in ("spp", "scp", "rail")]
    netlib = [name for name, each in catalogue().items() if each.folder == "netlib"]
    large = ["sppnw01", "sppaa04", "sppus02", "rail507", "scpnrg1", "scpnrh1", "ones60", "ones80"]
    exact = ["sppnw01", "sppnw04", "sppus02", "sppaa01", "sppaa04", "rail507", "rail516"]
    exact += ["scpnrg1", "scpnrh1"]
    return {
        "paper": print_tables,
        "penalty": Comparison(
            "penalty", ["pdlp"], crews, 1e-4, 1e-4, [name for name in exact if name != "sppnw04"]
        ),
        "accurate": Comparison("penalty", [], crews, 1e-6, 1e-6),
        "netlib": Comparison("penalty", ["pdlp"], netlib, 1e-4, 1e-4),
        "netlib-accurate": Comparison("penalty", ["pdlp"], netlib, 1e-6, 1e-6),
        "kernels": kernels.print_table,
        "volume": Comparison("volume", ["vol"], large, 1e-2, 2e-2),
        "simplex": Comparison("simplex", ["clp", "highs"], exact, 1e-8, 1e-7),
        "parallel": parallel.print_table,
        "oracles": own_oracles.print_table,
        "two-stage": two_stage.print_table,
        "paths": paths.print_table,
        "routing": routing.print_table,
        "modelling": modelling.print_table,
        "scale": scale.print_table,
        "again": again.print_table,
        "newton-scale": newton_scale.print_table,
        "reading": reading.print_table,
        "auto": integer.print_table,
    }


def main() -> None:
    suites = _suites()
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of {', '.join(suites)}")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", nargs="+", default=(), metavar="INSTANCE")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(suites):
        parser.error(f"unknown suite {unknown.pop()!r}; choose from {', '.join(suites)}")
    for name in arguments.suites or suites:
        print(f"\n== {name} ==")
        suites[name](arguments.repeats, arguments.only)


if __name__ == "__main__":
    main()
