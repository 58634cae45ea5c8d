"""The two-phase simplex method on a tableau of exact fractions, for small problems."""

import math
from dataclasses import dataclass
from fractions import Fraction

from lagrelax import Driver, InputError, Run, option
from lagrelax_plugins.drivers.tableau.gomory import dual_pivot, gomory_cut
from lagrelax_plugins.drivers.tableau.standard_form import StandardForm, is_rounded
from lagrelax_plugins.drivers.tableau.table import Rule, Table
from lagrelax_plugins.master.whole_program import report_optimum

_MOST_ROWS = 100
_MOST_COLUMNS = 200


@dataclass(frozen=True)
class Tableau(Driver):
    """The textbook simplex method in exact fractions, for study and for small problems."""

    name = "tableau"
    exact = True
    default_gap = 0.0
    default_feasibility = 0.0
    rows = "all"
    patience = None

    rule: Rule = option("most-negative", "how the entering variable is chosen")
    basis: str = option("", "variables to start from, row by row, as in x3,x4,x5")
    show: bool = option(False, "add each tableau to the result's notes")
    cuts: int = option(
        0, "the most Gomory cuts that tighten an integer problem's bound", at_least=0
    )

    def solve(self, run: Run) -> None:
        rows, columns = run.problem.matrix.shape
        if rows > _MOST_ROWS or columns > _MOST_COLUMNS:
            raise InputError(
                f"tableau takes up to {_MOST_ROWS} rows and {_MOST_COLUMNS} variables, not "
                f"{rows:,} and {columns:,}; use --method simplex"
            )
        # A cut is a proof only if every digit is kept.
        form = StandardForm(run.problem, rounded=is_rounded(run.problem) and not self.cuts)
        simplex = _Simplex(self, run, form)
        if simplex.find_feasible() and simplex.optimise():
            simplex.cut()


class _Simplex:
    def __init__(self, options: Tableau, run: Run, form: StandardForm) -> None:
        self._options, self._run, self._form = options, run, form
        self._table = Table(form)
        self._pivots: list[list[str]] = []
        run.details["pivots"] = self._pivots

    def find_feasible(self) -> bool:
        table, form = self._table, self._form
        self._choose_basis()
        if any(column in table.artificial for column in table.basis):
            table.set_costs([Fraction(0)] * len(form.variables), Fraction(1))
            self._show("Phase 1 minimises the artificial variables")
            self._descend()
            if self._run.status is not None:
                return False
            if table.objective > 0:
                is_refuted = self._run.refute(form.multipliers(table.duals()))
                if not (is_refuted or is_rounded(self._run.problem)):
                    self._run.prove(math.inf, "exact arithmetic")
                return False
        for position, basic in enumerate(table.basis):
            usable = [column for column in table.real_columns if table.rows[position][column]]
            if basic in table.artificial and usable:
                self._pivot(position, usable[0])
        return True

    def optimise(self) -> bool:
        run, table, form = self._run, self._table, self._form
        table.set_costs([variable.cost for variable in form.variables], Fraction(0))
        self._show("Phase 2 minimises the cost")
        endless = self._descend()
        if endless is None:
            report_optimum(run, form.point(table.values()), form.multipliers(table.duals()))
        else:
            run.offer(run.lagrangian.point(form.point(table.values())))
            run.prove_unbounded(form.direction(table.ray(endless)))
            return False
        run.details["objective"] = str(int(run.lagrangian.sign) * (table.objective + form.constant))
        return run.status is None

    def cut(self) -> None:
        run, table, form = self._run, self._table, self._form
        for number in range(1, self._options.cuts + 1):
            if run.time_left == 0 or (entries := gomory_cut(table)) is None:
                return
            table.add_cut(f"cut{number}", entries)
            self._show(f"Gomory cut {number}")
            while (pivot := dual_pivot(table)) is not None:
                if pivot[1] is None:
                    run.prove(math.inf, "Gomory cuts")
                    return
                if run.time_left == 0:
                    return
                self._pivot(pivot[0], pivot[1])
            objective = table.objective + form.constant
            run.prove(math.nextafter(float(objective), -math.inf), "Gomory cuts")
            run.offer(run.lagrangian.point(form.point(table.values())))
            run.details.update(cuts=number, objective=str(int(run.lagrangian.sign) * objective))

    def _choose_basis(self) -> None:
        table = self._table
        for position, name in enumerate(self._options.basis.replace(",", " ").split()):
            if name not in table.names or position >= len(table.rows):
                raise InputError(
                    f"the basis cannot hold {name!r}: no such variable, or no row left"
                )
            column = table.names.index(name)
            free = [at for at, basic in enumerate(table.basis) if basic in table.artificial]
            if not (usable := [at for at in free if table.rows[at][column]]):
                raise InputError(f"the basis is singular at {name!r}")
            table.pivot(usable[0], column)
        if any(row[-1] < 0 for row in table.rows):
            raise InputError("the basis is not feasible")
        # A slack that stands alone in its row saves an artificial variable.
        for column, variable in enumerate(self._form.variables):
            rows = [at for at, row in enumerate(table.rows) if row[column]]
            alone = variable.origin is None and len(rows) == 1 and table.rows[rows[0]][column] > 0
            if alone and table.basis[rows[0]] in table.artificial:
                table.pivot(rows[0], column)

    def _descend(self) -> int | None:
        """Pivot to an optimum, or return a column that can rise without end."""
        table, rule = self._table, self._options.rule
        seen: set[frozenset[int]] = set()
        while (column := table.entering(rule)) is not None and self._run.proceed():
            if (position := table.leaving(column)) is None:
                return column
            seen.add(frozenset(table.basis))
            self._pivot(position, column)
            if rule != "bland" and frozenset(table.basis) in seen:
                self._run.note("A basis came round again, so Bland's rule took over.")
                rule = "bland"
        return None

    def _pivot(self, position: int, column: int) -> None:
        table = self._table
        entering, leaving = table.names[column], table.names[table.basis[position]]
        table.pivot(position, column)
        self._pivots.append([entering, leaving])
        self._show(f"Pivot {len(self._pivots)}: {entering} enters and {leaving} leaves")

    def _show(self, title: str) -> None:
        if self._options.show:
            self._run.note(f"{title}:\n{self._table.render()}")
