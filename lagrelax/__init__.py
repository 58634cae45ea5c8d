"""Lagrangian relaxation: proven bounds for huge LPs and structured integer programs."""

from lagrelax.arrays import BoolArray, FloatArray, IndexArray
from lagrelax.checking import check
from lagrelax.components import (
    Driver,
    DualStep,
    DualStepRule,
    Format,
    Heuristic,
    OracleFactory,
    Pricer,
)
from lagrelax.errors import InputError, LagrelaxError, OracleError, PluginError
from lagrelax.hookspecs import hookimpl
from lagrelax.lagrangian import Lagrangian
from lagrelax.matrix import Matrix
from lagrelax.options import option
from lagrelax.oracle import Answer, Budget, Column, Oracle
from lagrelax.point import Evaluation, Point, Share
from lagrelax.primal import PrimalStep, PrimalStepRule
from lagrelax.problem import Block, Problem
from lagrelax.reading import read
from lagrelax.reformulation import Reformulation
from lagrelax.registering import register
from lagrelax.report import Finding, Report
from lagrelax.result import Incumbent, Progress, Relaxed, Result
from lagrelax.run import Run
from lagrelax.solving import solve
from lagrelax.source import Source
from lagrelax.splitting import flatten

__all__ = [
    "Answer",
    "Block",
    "BoolArray",
    "Budget",
    "Column",
    "Driver",
    "DualStep",
    "DualStepRule",
    "Evaluation",
    "Finding",
    "FloatArray",
    "Format",
    "Heuristic",
    "Incumbent",
    "IndexArray",
    "InputError",
    "Lagrangian",
    "LagrelaxError",
    "Matrix",
    "Oracle",
    "OracleError",
    "OracleFactory",
    "PluginError",
    "Point",
    "Pricer",
    "PrimalStep",
    "PrimalStepRule",
    "Problem",
    "Progress",
    "Reformulation",
    "Relaxed",
    "Report",
    "Result",
    "Run",
    "Share",
    "Source",
    "check",
    "flatten",
    "hookimpl",
    "option",
    "read",
    "register",
    "solve",
]
