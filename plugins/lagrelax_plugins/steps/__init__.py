"""The shipped step rules."""

from lagrelax import DualStepRule, PrimalStepRule, hookimpl
from lagrelax_plugins.steps.dual import Constant, Diminishing, Polyak, VolumeRule
from lagrelax_plugins.steps.primal import Fixed, LineSearch, Newton, Pairwise


@hookimpl
def lagrelax_step_rules() -> list[type[DualStepRule | PrimalStepRule]]:
    return [Polyak, VolumeRule, Diminishing, Constant, Fixed, LineSearch, Pairwise, Newton]
