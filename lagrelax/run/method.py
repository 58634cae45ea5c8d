"""A driver together with its step rule."""

from typing import Any, NamedTuple

from lagrelax.components.kinds import (
    BranchingRule,
    Driver,
    Heuristic,
    OracleFactory,
    Separator,
    StepRule,
)
from lagrelax.components.options import OptionValues
from lagrelax.components.registry import Registry
from lagrelax.errors import InputError


class Method(NamedTuple):
    driver: Driver
    step_rule: StepRule | None

    def option_owners(self, registry: Registry) -> list[type[Any]]:
        """The components whose options a run of this method can use."""
        owners = [*(type(part) for part in self if part), *registry.classes(OracleFactory)]
        owners += registry.classes(Separator)
        searching = [*registry.classes(Heuristic), *registry.classes(BranchingRule)]
        return owners + searching if self.driver.integer else owners


def choose_method(
    registry: Registry, driver: object, step_rule: object, options: OptionValues
) -> Method:
    created: Driver = registry.create(Driver, driver, options)
    if created.step_rules is None:
        if step_rule is not None:
            raise InputError(f"the method {created.name!r} takes no step rule")
        return Method(created, None)
    kind, default = created.step_rules
    rule: StepRule = registry.create(StepRule, step_rule or default, options)
    if not isinstance(rule, kind):
        names = ", ".join(sorted(each.name for each in registry.classes(kind)))
        raise InputError(
            f"the step rule {rule.name!r} does not fit the method {created.name!r} "
            f"(choose from {names})"
        )
    return Method(created, rule)
