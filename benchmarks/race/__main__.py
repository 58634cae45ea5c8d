"""The command line of the race. It prints a Markdown table."""

import argparse
import subprocess
import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import lagrelax
from benchmarks.race import course, picture
from benchmarks.race.course import Course

_MARGIN = 1.2
# Added to every time, so that hundredths of a second decide nothing.
_SHIFT = 0.25


def verdict(ours: Course, peers: Iterable[Course]) -> str:
    """Solving beats not solving. Otherwise the time or the gap must differ by a fifth."""
    best = min(peers, key=_rank)
    (is_open, mine), (is_theirs_open, theirs) = _rank(ours), _rank(best)
    if is_open != is_theirs_open:
        return "loss" if is_open else "win"
    return "win" if _MARGIN * mine < theirs else "loss" if _MARGIN * theirs < mine else "tie"


def _rank(each: Course) -> tuple[bool, float]:
    return (False, each.seconds + _SHIFT) if each.is_solved else (True, each.gap_at())


def _pythons(peer_python: str) -> dict[str, str]:
    """The Python of each solver that is installed."""
    pythons = {"lagrelax": sys.executable, "HiGHS": sys.executable}
    for name, library in (("SCIP", "pyscipopt"), ("GCG", "pygcgopt")):
        if subprocess.run([peer_python, "-c", f"import {library}"], capture_output=True).returncode:
            print(f"skipping {name}: {library} is not installed for {peer_python}", file=sys.stderr)
        else:
            pythons[name] = peer_python
    return pythons


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.race")
    parser.add_argument("folder", type=Path, help="LP files; GCG alone gets their .dec files")
    parser.add_argument("--peer-python", default=sys.executable, help="has pyscipopt and pygcgopt")
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--only", nargs="+", default=["*"], metavar="PATTERN")
    parser.add_argument("--skip", nargs="+", default=[], metavar="PATTERN")
    parser.add_argument("--keep-peers", action="store_true", help="use their last runs")
    parser.add_argument("--picture", type=Path, help="draw the gap against time in this file")
    arguments = parser.parse_args()
    wanted, skipped = (
        {path for pattern in patterns for path in arguments.folder.glob(f"{pattern}.lp")}
        for patterns in (arguments.only, arguments.skip)
    )
    arguments.models = sorted(wanted - skipped)
    if not arguments.models:
        parser.error(f"no LP file to race on in {arguments.folder}")
    return arguments


def main() -> None:
    arguments = _arguments()
    pythons, verdicts = _pythons(arguments.peer_python), Counter[str]()
    courses: dict[str, list[Course]] = {name: [] for name in pythons}
    print("| model |", " | ".join(pythons), "| outcome |")
    print("|---" * (len(pythons) + 2) + "|")
    for model in arguments.models:
        problem = lagrelax.read(model)
        for name, python in pythons.items():
            again = name == "lagrelax" or not arguments.keep_peers
            found = course.run(python, name, model, arguments.seconds, again=again)
            courses[name].append(found.with_whole_bounds(problem))
        ours, *peers = row = [own[-1] for own in courses.values()]
        verdicts[outcome := verdict(ours, peers)] += 1
        print(f"| {model.stem} |", " | ".join(map(str, row)), f"| {outcome} |", flush=True)
    solved = (f"{name} {sum(each.is_solved for each in own)}" for name, own in courses.items())
    print("\n" + ", ".join(f"{name}: {verdicts[name]}" for name in ("win", "tie", "loss")))
    print("solved:", ", ".join(solved))
    if arguments.picture:
        picture.draw(courses, arguments.seconds, arguments.picture)


if __name__ == "__main__":
    main()
