"""Problems and results in words, for a person."""

from collections.abc import Mapping
from itertools import islice
from typing import Any, TypeAlias

from lagrelax.problem.origin import Origin
from lagrelax.problem.problem import Problem
from lagrelax.result.display import safe_digits

# A result shows itself through this module, so its class cannot be imported here.
_Result: TypeAlias = Any

_DIGITS = 10
_MOST_VALUES, _WIDTH = 8, 70
_MOST_SEARCHES, _UNSEEN = 4, 0.005
_STATUS_WORDS: dict[str, str] = {
    "optimal": "optimal: proved exactly",
    "converged": "converged: the gap and the violation are within their tolerances",
    "infeasible": "infeasible: it is proved that no solution exists",
    "unbounded": "unbounded: it is proved that the objective improves without end",
    "cutoff": "cutoff: it is proved that no solution is better than the cutoff",
    "stalled": "stalled: progress stopped short of the tolerances",
    "time_limit": "stopped at the time limit",
    "iteration_limit": "stopped at the iteration limit",
    "interrupted": "interrupted",
}


def describe_origin(origin: Origin) -> str:
    reason = "as requested" if origin.chosen_by == "request" else f"by its {origin.chosen_by}"
    options = "".join(f", {key}={value}" for key, value in origin.options.items())
    return line("read", f"{origin.path} as {origin.format} ({reason}){options}")


def describe_problem(problem: Problem) -> str:
    rows, columns = problem.matrix.shape
    helpers = columns - len(problem.helpers.own) if problem.helpers else 0
    parts = [
        problem.kind,
        "minimise" if problem.sense == "min" else "maximise",
        _counted(rows, "row"),
        *(["implicit columns"] if any(block.implicit for block in problem.blocks) else []),
        *(
            [_counted(columns, "column"), _counted(problem.matrix.rows.size, "nonzero")]
            if columns
            else []
        ),
        f"{helpers:,} of the columns for logic" if helpers else "",
        _counted(len(problem.blocks), "block") if problem.blocks else "",
    ]
    return line("problem", ", ".join(filter(None, parts)))


def describe_result(result: _Result) -> str:
    return "\n".join(line(label, text) for label, text in summary_lines(result, values=True))


def summary_lines(result: _Result, *, values: bool) -> list[tuple[str, str]]:
    """Each with its label. A relaxed point is shown only where there is no solution."""
    words = _STATUS_WORDS[result.status]
    if result.status == "optimal" and (margin := _margin(result)):
        words = f"optimal: proved to within {margin:.1g}"
    if result.tolerances and result.status in ("optimal", "infeasible"):
        words = words.replace(" exactly", "") + ", within the tolerances noted below"
    lines = [("status", words)]
    if result.bound is not None:
        better = "costs less" if result.sense == "min" else "is worth more"
        lines += [
            ("bound", f"{safe_digits(result.bound, result.sense, _DIGITS)} (no solution {better})")
        ]
    elif result.status not in ("infeasible", "unbounded"):
        lines += [("bound", "none was proved")]
    if result.incumbent is not None:
        lines += [("solution", f"{result.incumbent.objective:.{_DIGITS}g} (verified)")]
        if (describe := result._subject.ability("describe_solution")) is not None:
            lines += describe(result)
        elif values:
            lines += _values(result.incumbent.x)
        if others := [f"{each.objective:.{_DIGITS}g}" for each in result.solutions[1:]]:
            lines += [
                ("others", ", ".join(others[:_MOST_VALUES]) + ", …" * (len(others) > _MOST_VALUES))
            ]
    elif result.relaxed is not None:
        lines += [
            ("objective", f"{result.relaxed.objective:.{_DIGITS}g} (of the relaxed point)"),
            ("violation", f"{result.relaxed.max_violation:.2g}"),
        ]
        lines += _values(result.relaxed.x) if values and not result.setup.get("integer") else []
    if result.conflict is not None:
        lines += [("conflict", str(result.conflict))]
    if result.least_violation:
        misses = [f"{name} by {miss:+.6g}" for name, miss in result.least_violation.items()]
        more = f", and {len(misses) - _MOST_VALUES:,} more" * (len(misses) > _MOST_VALUES)
        lines += [("to mend", f"move the sides of {', '.join(misses[:_MOST_VALUES])}{more}")]
    if result.gap is not None:
        lines += [("gap", f"{result.gap:.2g}")]
    elif result.bound is not None and result.relaxed and not result.setup.get("integer"):
        lines += [("gap", "unknown, as the point is far from feasible")]
    work = f"{_counted(result.iterations, 'iteration')} of {result.method}"
    reading = "" if result.read_seconds is None else f", {result.read_seconds:.3f} s to read"
    lines += [("time", f"{result.solve_seconds:.3f} s for {work}{reading}")]
    lines += _credits(result)
    is_shown = f"These conflict: {result.conflict}."
    return lines + [("note", note) for note in result.notes if note != is_shown]


def _credits(result: _Result) -> list[tuple[str, str]]:
    """Who found the solution and the bound, and where the time went."""
    details, kinds = result.details, {"found_by": "the solution", "bound_by": "the bound"}
    finders = [f"{what} by {details[key]}" for key, what in kinds.items() if key in details]
    seconds = details.get("seconds")
    spent = sorted(seconds.items(), key=lambda e: -e[1]) if isinstance(seconds, Mapping) else []
    shown = [f"{name} {each:.2f} s" for name, each in spent[:_MOST_SEARCHES] if each > _UNSEEN]
    if (rest := sum(each for _, each in spent[_MOST_SEARCHES:])) > _UNSEEN:
        shown += [f"others {rest:.2f} s"]
    texts = ("found", ", ".join(finders)), ("spent", ", ".join(shown))
    return [each for each in texts if each[1]]


def _margin(result: _Result) -> float:
    """How far the bound is from the objective, where the digits that are shown can tell."""
    point = result.incumbent or result.relaxed
    if point is None or result.bound is None:
        return 0.0
    margin = abs(point.objective - result.bound)
    return margin if margin > 10.0**-_DIGITS * min(abs(result.bound), 1e6) else 0.0


def _values(x: Mapping[str, float]) -> list[tuple[str, str]]:
    shown = [f"{name} = {value:.6g}" for name, value in islice(x.items(), _MOST_VALUES)]
    while len(shown) > 1 and len(", ".join(shown)) > _WIDTH:
        shown.pop()
    if len(shown) == len(x):
        return [("values", ", ".join([*shown, "all others are 0"]) if shown else "all are 0")]
    rest = f"and {len(x) - len(shown):,} more nonzeros; --solution FILE.sol or FILE.csv saves all"
    return [("values", ", ".join(shown)), ("", rest)]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def line(label: str, text: str) -> str:
    return f"{label:<9}  {text}"
