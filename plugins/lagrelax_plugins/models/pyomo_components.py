"""The parts of a Pyomo model that lagrelax knows. Any other part is refused by its name."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.dae import ContinuousSet
from pyomo.network import Port

from lagrelax import InputError

_READ = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Suffix, pyo.SOSConstraint)
# These restrict nothing by themselves.
_INERT = (
    *(pyo.Param, pyo.Expression, pyo.ExternalFunction, pyo.BooleanVar, Port),
    *(pyo.Set, pyo.SetOf, pyo.RangeSet, ContinuousSet, pyo.BuildAction, pyo.BuildCheck),
)
# These suffixes guide a solver or hold its last answer. Others, such as sosno, state constraints.
_HINTS = (
    *("dual", "rc", "urc", "lrc", "slack", "sstatus", "scaling_factor"),
    *("priority", "direction", "lazy", "BigM"),
    *("ipopt_zL_in", "ipopt_zU_in", "ipopt_zL_out", "ipopt_zU_out"),
)


def require_known_components(model: Any) -> None:
    """Refuse a model in which anything but its constraints could restrict the variables."""
    if not isinstance(model, BlockData) or not model.is_constructed():
        kind = type(model)
        raise InputError(
            "lagrelax takes a Pyomo ConcreteModel, or an instance of an abstract one, not "
            f"{kind.__module__}.{kind.__name__}"
        )
    if not model.active:
        raise InputError(f"the block {model.name} is deactivated")
    for block in model.block_data_objects(active=True):
        for component in block.component_objects(active=True, descend_into=False):
            if component.ctype is pyo.Suffix:
                _require_hint(component)
            elif component.ctype not in _READ and component.ctype not in _INERT:
                _require_inactive(component)


def _require_hint(suffix: Any) -> None:
    if suffix.export_enabled() and len(suffix) and suffix.local_name not in _HINTS:
        raise InputError(
            f"the exported suffix {suffix.name} may change the model, and lagrelax does not know "
            "it; deactivate it if it does not"
        )


def _require_inactive(component: Any) -> None:
    members = component.values() if hasattr(component, "values") else [component]
    for each in members:
        if not isinstance(component, ActiveComponent) or each.active:
            raise InputError(
                f"the {component.ctype.__name__} {each.name} is not supported; lagrelax takes "
                "linear and mixed-integer models, so transform it into linear constraints first"
            )
