"""Exchanges whole models with other tools."""

from lagrelax_plugins.models.mps_writer import write_mps
from lagrelax_plugins.models.ortools_models import from_ortools

__all__ = ["from_ortools", "write_mps"]
