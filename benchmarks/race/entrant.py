"""Runs one solver on one model with one thread, and prints its course as JSON.

The file stands alone, because SCIP and GCG live in an environment without lagrelax.
"""

import json
import math
import sys
import time
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

_GAP = 1e-4
_HUGE = 1e19

# Seconds, bound and objective. The last moment is the result.
Moment = tuple[float, float | None, float | None]


def _lagrelax(model: Path, seconds: float) -> list[Moment]:
    import lagrelax

    problem = lagrelax.read(model)
    result = lagrelax.solve(problem, time_limit=seconds, threads=1)
    if not (report := lagrelax.check(problem, result)).ok:
        raise SystemExit(str(report))
    course = [(each.seconds, each.bound, each.objective) for each in result.history]
    objective = result.incumbent.objective if result.incumbent else None
    return [*course, (result.solve_seconds, result.bound, objective)]


def _highs(model: Path, seconds: float) -> list[Moment]:
    solver, course = import_module("highspy").Highs(), []
    settings = {"log_to_console": False, "threads": 1, "time_limit": seconds, "mip_rel_gap": _GAP}
    for setting in (*settings.items(), ("mip_min_logging_interval", 0.2)):
        solver.setOptionValue(*setting)
    solver.readModel(str(model))
    started = time.perf_counter()
    solver.cbMipLogging.subscribe(
        lambda event: course.append(
            _moment(started, event.data_out.mip_dual_bound, event.data_out.mip_primal_bound)
        )
    )
    solver.run()
    end = solver.getInfo()
    return [*course, _moment(started, end.mip_dual_bound, end.objective_function_value)]


def _scip(model: Path, seconds: float, library: str = "pyscipopt") -> list[Moment]:
    solver = import_module(library).Model()
    solver.setParams({"limits/time": seconds, "limits/gap": _GAP})
    solver.readProblem(str(model))
    if library == "pygcgopt" and (blocks := model.with_suffix(".dec")).exists():
        solver.readProblem(str(blocks))
    with TemporaryDirectory() as folder:
        solver.setLogfile(str(log := Path(folder, "log")))
        started = time.perf_counter()
        solver.optimize()
        end = _moment(started, solver.getDualbound(), solver.getPrimalbound())
        solver.setLogfile(None)
        return [*(each for each in _logged(log.read_text()) if each[0] < end[0]), end]


def _logged(log: str) -> list[Moment]:
    """The rows of the table of progress that SCIP and GCG print."""
    course, heads = list[Moment](), list[str]()
    for line in log.splitlines():
        # The first character marks the heuristic that found a solution.
        cells = [each.strip() for each in line[1:].split("|")]
        if "dualbound" in cells:
            heads = cells
        elif heads and len(cells) == len(heads) and (seconds := _number(cells[0][:-1])):
            row = dict(zip(heads, cells, strict=True))
            course.append((seconds, _number(row["dualbound"]), _number(row["primalbound"])))
    return course


def _number(text: str | float) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.fabs(value) < _HUGE else None


def _moment(started: float, bound: float, objective: float) -> Moment:
    return time.perf_counter() - started, _number(bound), _number(objective)


def _gcg(model: Path, seconds: float) -> list[Moment]:
    return _scip(model, seconds, "pygcgopt")


if __name__ == "__main__":
    entrants = {"lagrelax": _lagrelax, "HiGHS": _highs, "SCIP": _scip, "GCG": _gcg}
    name, model, seconds, output = sys.argv[1:]
    Path(output).write_text(json.dumps(entrants[name](Path(model), float(seconds))))
