"""Checks that a plugin keeps its contract. Call them from its tests."""

from lagrelax.testing.common import ContractError
from lagrelax.testing.formats import check_format
from lagrelax.testing.methods import check_driver, check_step_rule
from lagrelax.testing.oracles import check_oracle
from lagrelax.testing.searches import check_branching_rule, check_heuristic
from lagrelax.testing.separators import check_separator

__all__ = [
    "ContractError",
    "check_branching_rule",
    "check_driver",
    "check_format",
    "check_heuristic",
    "check_oracle",
    "check_separator",
    "check_step_rule",
]
