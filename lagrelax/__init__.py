"""Lagrangian relaxation: proven bounds for huge LPs and structured integer programs."""

from lagrelax.checking.claims import check
from lagrelax.checking.report import Finding, Report
from lagrelax.components.hookspecs import hookimpl
from lagrelax.components.kinds import (
    BranchingRule,
    Driver,
    DualStep,
    DualStepRule,
    Format,
    Heuristic,
    OracleFactory,
    Pricer,
    Separator,
)
from lagrelax.components.loose_plugins import register
from lagrelax.components.options import Validated, option
from lagrelax.components.primal_steps import PrimalStep, PrimalStepRule
from lagrelax.components.reformulation import Reformulation
from lagrelax.errors import InputError, LagrelaxError, OracleError, PluginError, SeparatorError
from lagrelax.lagrangian.hosts import Hosts
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.problem.cuts import Cut
from lagrelax.problem.domain import Domain, Mixture, Node, Total
from lagrelax.problem.logic import Logic
from lagrelax.problem.matrix import Matrix
from lagrelax.problem.oracle import Answer, Budget, Column, Oracle
from lagrelax.problem.point import Evaluation, Point, Share
from lagrelax.problem.problem import Block, Problem
from lagrelax.problem.splitting import flatten
from lagrelax.reading.format_choice import read
from lagrelax.released import keep_old_paths
from lagrelax.result.conflict import Conflict
from lagrelax.result.progress import Progress
from lagrelax.result.result import Incumbent, Relaxed, Result, UsedColumn
from lagrelax.result.used_cuts import UsedCut
from lagrelax.run.cut_pool import CutPool
from lagrelax.run.run import Run
from lagrelax.solving.pipeline import solve
from lagrelax.solving.scipy_style import milp
from lagrelax.support.arrays import BoolArray, FloatArray, IndexArray
from lagrelax.support.pyomo_watch import watch_for_pyomo
from lagrelax.support.source import Source

__all__ = [
    "Answer",
    "Block",
    "BoolArray",
    "BranchingRule",
    "Budget",
    "Column",
    "Conflict",
    "Cut",
    "CutPool",
    "Domain",
    "Driver",
    "DualStep",
    "DualStepRule",
    "Evaluation",
    "Finding",
    "FloatArray",
    "Format",
    "Heuristic",
    "Hosts",
    "Incumbent",
    "IndexArray",
    "InputError",
    "Lagrangian",
    "LagrelaxError",
    "Logic",
    "Matrix",
    "Mixture",
    "Node",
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
    "Separator",
    "SeparatorError",
    "Share",
    "Source",
    "Total",
    "UsedColumn",
    "UsedCut",
    "Validated",
    "check",
    "flatten",
    "hookimpl",
    "milp",
    "option",
    "read",
    "register",
    "solve",
]

keep_old_paths()
watch_for_pyomo()
