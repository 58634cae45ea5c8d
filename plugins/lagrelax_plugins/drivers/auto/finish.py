"""What HiGHS leaves open goes to SCIP, and then to a search that needs no tolerances."""

import math

from lagrelax import FloatArray, Run
from lagrelax_plugins.search.branching import search_by
from lagrelax_plugins.search.fixing import fix_at_root, whole_of
from lagrelax_plugins.search.problem_kinds import is_covering
from lagrelax_plugins.search.reduction import Reduction
from lagrelax_plugins.search.submodel import completed
from lagrelax_plugins.search.view import View
from lagrelax_plugins.solvers.mathopt import Model, Outcome

# Loading a model cannot be stopped. This much for each nonzero leaves most of the time for solving.
_SECONDS_PER_ENTRY = 8e-6
# Of the time, where the solver can give solutions but no bound.
_UNBELIEVED_SHARE = 0.5


def finish(run: Run) -> None:
    if not run.proceed():
        return
    # Fixing removes only what lies at the cutoff or above, so the search is still a proof.
    whole, (lower, upper, _) = whole_of(run), fix_at_root(run)
    tolerances = run.best.tolerances if run.best else frozenset()
    if (lower > upper).any():
        run.prove(run.cutoff, "search", tolerances)
        return
    reduction = Reduction.none(whole).within(lower, upper)
    if reduction.problem.matrix.rows.size * _SECONDS_PER_ENTRY > run.time_left:
        run.note("What is left is too large for an exact search in the time left.")
        return
    run.note(f"SCIP followed, on {reduction.kept.size:,} of {lower.size:,} variables.")
    if _solve(run, reduction, reduction.problem.costs, tolerances).ending == "doubtful":
        # It is infeasible or unbounded, and a search without costs settles which.
        if run.incumbent is None:
            _solve(run, reduction, 0 * reduction.problem.costs, tolerances)
        if (
            run.incumbent is not None
            and (ray := run.delegate("simplex", problem=whole).ray) is not None
        ):
            run.prove_unbounded(ray)
    if run.proceed():
        run.note("Branch and bound over the LP followed.")
        search_by(View(run, run.nested(problem=whole)), "simplex")


def _solve(
    run: Run, reduction: Reduction, costs: FloatArray, tolerances: frozenset[str]
) -> Outcome:
    problem, cutoff = reduction.problem, run.cutoff
    model = Model(problem.matrix, problem.row_lower, problem.row_upper, problem.integer)
    model.prepare(costs, problem.lower, problem.upper)

    def take(news: Outcome) -> None:
        for place, x in enumerate(map(reduction.expand, news.points)):
            # Rounding the integer variables can push a row past its tolerance; the others make up.
            if not run.submit(x) and not place and (mended := completed(run, x)) is not None:
                run.submit(mended)
        if costs is problem.costs or news.bound == math.inf:
            run.prove(min(news.bound + problem.constant, cutoff), "search", tolerances | {"solver"})

    outcome = model.solve(
        *("scip", costs, problem.lower, problem.upper),
        time_limit=run.time_left * (1.0 if model.is_believed else _UNBELIEVED_SHARE),
        stopped=run.stopped,
        gap=0.5 * run.closing_gap if problem.constant == 0 else 0.0,
        most_points=3,
        cutoff=cutoff - problem.constant,
        # On covering rows, cuts cost far more time than they save.
        cuts=not is_covering(problem),
        report=take,
    )
    take(outcome)
    if not model.is_believed:
        run.note(
            "The MIP solver's bound is not used: the terms of one row "
            f"differ by a factor of {model.range:.0e} "
            "even after scaling, which is beyond the MIP solver's tolerances."
        )
    elif outcome.ending == "failed":
        run.note("The MIP solver's bound is not used: the MIP solver failed.")
    return outcome
