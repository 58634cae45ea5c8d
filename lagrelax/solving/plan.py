"""What `solve` was asked for: checked, and with every default filled in."""

import dataclasses
import math
from numbers import Real
from typing import Any

from lagrelax.components.options import OptionValues, specs_of
from lagrelax.components.registry import Registry
from lagrelax.errors import InputError
from lagrelax.problem.problem import OracleChoice, Problem
from lagrelax.problem.splitting import block_count
from lagrelax.run.method import Method, choose_method
from lagrelax.run.settings import Settings

# These are recorded only where they are given.
_LATER_SETTINGS = ("absolute_gap", "cutoff", "solutions", "conflict_time")


def planned_method(
    registry: Registry, driver: object, step_rule: object, options: OptionValues
) -> Method:
    method = choose_method(registry, driver, step_rule, options)
    options.require_known(
        ((owner.name, owner) for owner in method.option_owners(registry)),
        (spec.name for spec in specs_of(Settings)),
    )
    return method


def planned_settings(method: Method, **given: Any) -> Settings:
    driver = method.driver
    defaults: dict[str, Any] = {
        "gap": driver.default_gap,
        "feasibility": driver.default_feasibility,
        "time_limit": driver.default_time_limit,
    }
    unset = {key: value for key, value in defaults.items() if given[key] is None}
    return Settings(**{**given, **unset})


def planned_objective(known: object) -> float | None:
    if known is not None and not (isinstance(known, Real) and math.isfinite(known)):
        raise InputError(f"known_objective must be a finite number, not {known!r}")
    return None if known is None else float(known)


def setup_record(
    problem: Problem,
    method: Method,
    settings: Settings,
    options: OptionValues,
    oracle: OracleChoice,
    rows_were_chosen: bool,
) -> dict[str, Any]:
    """What `check` needs to rebuild the relaxation."""
    relaxed_rows, linked = None, dict[str, object]()
    unasked = [key for key in _LATER_SETTINGS if getattr(settings, key) == getattr(Settings(), key)]
    if rows_were_chosen and problem.linking_variables.size:
        linked["block_rows"] = [list(block.row_names) for block in problem.blocks]
    if rows_were_chosen:
        relaxed_rows = list(problem.row_names) if problem.blocks else "all"
        linked["block_count"] = block_count(problem)
    return {
        **{key: each for key, each in dataclasses.asdict(settings).items() if key not in unasked},
        "name": problem.name,
        "format": problem.origin and problem.origin.format,
        "format_options": problem.origin.options if problem.origin else {},
        "integer": method.driver.integer,
        "step_rule": method.step_rule and method.step_rule.name,
        "oracle": oracle if isinstance(oracle, str) else None,
        "relaxed_rows": relaxed_rows,
        "options": options.values,
        **linked,
    }
