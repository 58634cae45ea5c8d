"""Tables 1 and 2 of the penalty paper, with our figures beside the published ones."""

import csv
from collections.abc import Sequence
from pathlib import Path

import lagrelax
from benchmarks.instances import catalogue
from lagrelax import Result

_RULES = ("line-search", "pairwise", "newton")
_TIME_LIMIT = 5.0


def print_tables(repeats: int, only: Sequence[str]) -> None:
    lines = Path(__file__).with_name("published.tsv").read_text().splitlines()
    rows = [
        row for row in csv.DictReader(lines[1:], delimiter="\t") if row["name"] in only or not only
    ]
    problems = {row["name"]: catalogue()[row["name"]].read() for row in rows}
    print(lines[0].removeprefix("# "), "Their machine was a 2.66 GHz Pentium 4.")

    print("\nTable 1: the volume algorithm")
    print(
        f"{'name':<8} {'m':>3} {'n':>5} {'LP':>8} {'source':<6}",
        _cells(["iterations", "dual", "primal", "violation", "seconds"]),
    )
    for row in rows:
        head = f"{row['name']:<8} {row['rows']:>3} {row['columns']:>5} {row['lp']:>8}"
        print(
            head, "paper ", _cells([text for key, text in row.items() if key.startswith("volume")])
        )
        result = lagrelax.solve(problems[row["name"]], "volume")
        assert result.relaxed is not None
        values = [f"{result.iterations}", f"{result.bound:.1f}", f"{result.relaxed.objective:.1f}"]
        values += [f"{result.relaxed.max_violation:.5f}", f"{result.solve_seconds:.3f}"]
        print(" " * len(head), "ours  ", _cells(values), _ending(result))

    print(f"\nTable 2: the penalty methods, each for at most {_TIME_LIMIT:g} s")
    print(
        f"{'name':<8} {'method':<19}",
        _cells(["first z_a", "bound", "final ε", "violation", "outer", "seconds"]),
    )
    for row in rows:
        first = [row[f"first_{key}"] for key in ("epsilon", "violation", "outer", "seconds")]
        second = [row[f"second_{key}"] for key in ("violation", "outer", "seconds")]
        limit = "hit its iteration limit" if "*" in row["first_outer"] else ""
        print(
            f"{row['name']:<8} paper, first order ", _cells([row["first_bound"], "", *first]), limit
        )
        print(f"{'':<8} paper, second order", _cells([row["first_bound"], "", "<1e-4", *second]))
        for rule in (*_RULES, None):
            method = "penalty-bisection" if rule else "penalty"
            result = lagrelax.solve(
                problems[row["name"]], method, step_rule=rule, time_limit=_TIME_LIMIT
            )
            print(f"{'':<8} {rule or method:<19}", _our_cells(result), _ending(result), flush=True)


def _our_cells(result: Result) -> str:
    assert result.relaxed is not None
    first, epsilon = result.details.get("first_bound"), result.details.get("epsilon")
    return _cells(
        [
            "" if first is None else f"{first:.1f}",
            f"{result.bound:.2f}",
            "" if epsilon is None else f"{epsilon:.2e}",
            f"{result.relaxed.max_violation:.2e}",
            f"{result.details.get('bisections', '')}",
            f"{result.solve_seconds:.3f}",
        ]
    )


def _ending(result: Result) -> str:
    return "" if result.status == "converged" else f"ended by: {result.status.replace('_', ' ')}"


def _cells(texts: Sequence[str]) -> str:
    return " ".join(f"{text:>10}" for text in texts)
