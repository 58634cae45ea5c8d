"""The public instances and their right answers."""

import csv
import os
from dataclasses import dataclass
from pathlib import Path

import lagrelax


@dataclass(frozen=True)
class Instance:
    name: str
    path: Path
    format: str
    relaxation: float | None
    best_known: float | None

    def read(self) -> lagrelax.Problem:
        return lagrelax.read(self.path, self.format)


def catalogue() -> dict[str, Instance]:
    """Every instance of ``$LAGRELAX_DATA/reference.tsv``, by its name without suffixes."""
    table = Path(os.environ.get("LAGRELAX_DATA", ""), "reference.tsv")
    if not table.is_file():
        raise SystemExit("Set LAGRELAX_DATA to the folder that holds reference.tsv.")
    instances = {}
    with table.open() as file:
        for row in csv.DictReader(file, delimiter="\t"):
            name = Path(row["file"]).name.removesuffix(".gz").removesuffix(".txt")
            values = _number(row["relaxation"]), _number(row["best_known"])
            instances[name] = Instance(name, table.parent / row["file"], row["format"], *values)
    return instances


def _number(text: str | None) -> float | None:
    try:
        return float(text or "")
    except ValueError:
        return None
