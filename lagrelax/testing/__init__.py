"""Checks that a plugin keeps its contract. Call them from its tests."""

from lagrelax.testing.common import ContractError
from lagrelax.testing.methods import check_driver, check_step_rule
from lagrelax.testing.oracles import check_oracle

__all__ = ["ContractError", "check_driver", "check_oracle", "check_step_rule"]
