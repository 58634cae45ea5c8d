"""A two-stage program goes scenario by scenario. HiGHS joins in once that is slow to close."""

from contextlib import closing

from lagrelax import Run
from lagrelax_plugins.drivers.auto.solver_finish import SolverFinish
from lagrelax_plugins.drivers.scenarios.search import ScenarioSearch
from lagrelax_plugins.master.sharing import Means, Sharing

_SOLVER_WEIGHT, _HEURISTIC_WEIGHT = 0.5, 0.3


def search_scenarios(run: Run) -> None:
    with closing(ScenarioSearch(run)) as search, closing(Sharing(run)) as sharing:
        own, is_alone = sharing.add(Means("dual-decomposition", search.turns(), True)), True
        waiting = [each for each in run.heuristics if each.priority > 0 or each.label]
        while own in sharing.means and run.proceed():
            if waiting and run.iterations > 1:
                run.evaluate(run.multipliers if run.best else search.first_multipliers())
                while waiting and (each := waiting.pop()):
                    sharing.add(Means(each.name, run.search(each), weight=_HEURISTIC_WEIGHT))
            if is_alone and search.is_struggling:
                sharing.add(Means("HiGHS", SolverFinish(run).turns(), True, _SOLVER_WEIGHT))
                is_alone = False
            sharing.take_turn()
