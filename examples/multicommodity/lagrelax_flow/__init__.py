"""Multicommodity flow for lagrelax."""

import lagrelax
from lagrelax_flow.network import Arc, Commodity, Network
from lagrelax_flow.reader import FlowFormat
from lagrelax_flow.routing import Reroute, ShortestPath

__all__ = ["Arc", "Commodity", "Network"]


@lagrelax.hookimpl
def lagrelax_formats() -> list[type[lagrelax.Format]]:
    return [FlowFormat]


@lagrelax.hookimpl
def lagrelax_oracles() -> list[type[lagrelax.OracleFactory]]:
    return [ShortestPath]


@lagrelax.hookimpl
def lagrelax_heuristics() -> list[type[lagrelax.Heuristic]]:
    return [Reroute]
