"""What a component's own code says about it, for ``lagrelax plugins`` and for Sphinx."""

import inspect
import typing
from typing import Any

from lagrelax.components.kinds import Component, Driver, OracleFactory, StepRule
from lagrelax.components.options import OptionSpec

_ORACLE_ABILITIES = {"lower": "variable bounds", "budget": "a budget", "time_limit": "a time limit"}


def description(component: type[Component]) -> str:
    text = inspect.cleandoc(component.__doc__ or "")
    # A dataclass without a docstring gets its signature as one.
    return "" if text.startswith(f"{component.__name__}(") else text


def abilities(component: type[Any]) -> list[str]:
    if issubclass(component, Driver):
        found = ["solves the integer problem" if component.integer else "solves the relaxation"]
        found += ["exact"] * component.exact
        return found + (
            [f"step rule {component.step_rules[1]} by default"] if component.step_rules else []
        )
    if issubclass(component, StepRule):
        return ["moves the point" if hasattr(component, "move") else "moves the multipliers"]
    if issubclass(component, OracleFactory):
        found = ["chosen where it fits"] if component.fits is not OracleFactory.fits else []
        accepted = _parameters_of_oracle(component)
        return found + [
            f"accepts {what}" for name, what in _ORACLE_ABILITIES.items() if name in accepted
        ]
    return []


def default_of(spec: OptionSpec) -> str:
    return str(spec.default).lower() if isinstance(spec.default, bool | None) else str(spec.default)


def _parameters_of_oracle(factory: type[OracleFactory]) -> set[str]:
    """From the class that `build` says it returns, or else from a function defined inside it."""
    try:
        built = typing.get_type_hints(factory.build).get("return")
    except NameError:
        built = None
    if isinstance(built, type) and any("__call__" in vars(base) for base in built.__mro__):
        return set(inspect.signature(built.__call__).parameters)
    inner = filter(inspect.iscode, factory.build.__code__.co_consts)
    return {
        name
        for code in inner
        for name in code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    }
