"""The public and the generated instances, and their right answers."""

import csv
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from pathlib import Path

import lagrelax
from lagrelax_plugins.families import max_cut

HELD_OUT = {"sppnw04", "sppnw41", "sppaa04", "rail516", "scp51", "scp61", "scpa1", "scpc1"}
HELD_OUT |= {"scpe1", "scpnrh1", "scpcyc08"}
HELD_OUT |= {"e226", "share2b", "scfxm1", "ship04l", "fit1p", "25fv47", "boeing2", "d6cube"}
"""No constant of `penalty`, and none of a comparison that includes them, was chosen on these."""


@dataclass(frozen=True)
class Instance:
    name: str
    read: Callable[[], lagrelax.Problem]
    format: str
    relaxation: float | None
    best_known: float | None
    folder: str = ""


def catalogue() -> dict[str, Instance]:
    """The generated instances and those of ``$LAGRELAX_DATA/reference.tsv``, by bare name."""
    table = Path(os.environ.get("LAGRELAX_DATA", ""), "reference.tsv")
    if not table.is_file():
        raise SystemExit("Set LAGRELAX_DATA to the folder that holds reference.tsv.")
    instances = {each.name: each for each in map(_all_ones, (60, 80))}
    with table.open() as file:
        for row in csv.DictReader(file, delimiter="\t"):
            name = Path(row["file"]).name.removesuffix(".gz").removesuffix(".txt")
            name = name.removesuffix(".mps")
            values = _number(row["relaxation"]), _number(row["best_known"])
            read = partial(lagrelax.read, table.parent / row["file"], row["format"])
            instances[name] = Instance(
                name, read, row["format"], *values, Path(row["file"]).parent.name
            )
    return instances


def _all_ones(nodes: int) -> Instance:
    """Max-cut on the complete graph. The relaxation sets every variable to 2/3."""
    edges = list(combinations(range(nodes), 2))
    read = partial(max_cut, edges)
    return Instance(f"ones{nodes}", read, "maxcut", 2 * len(edges) / 3, nodes**2 // 4)


def _number(text: str | None) -> float | None:
    try:
        return float(text or "")
    except ValueError:
        return None
