"""The shipped step rules."""

from lagrelax import DualStepRule, hookimpl
from lagrelax_plugins.steps.dual import Constant, Diminishing, Polyak, VolumeRule


@hookimpl
def lagrelax_step_rules() -> list[type[DualStepRule]]:
    return [Polyak, VolumeRule, Diminishing, Constant]
