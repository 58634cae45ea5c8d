"""The shipped heuristics."""

from lagrelax import Heuristic, hookimpl
from lagrelax_plugins.heuristics.assignment import Assignment
from lagrelax_plugins.heuristics.covering import Covering
from lagrelax_plugins.heuristics.diving import Diving
from lagrelax_plugins.heuristics.enumeration import Enumeration
from lagrelax_plugins.heuristics.fixed_charges import FixedCharges
from lagrelax_plugins.heuristics.local_search import LocalSearch
from lagrelax_plugins.heuristics.location import Location
from lagrelax_plugins.heuristics.master_diving import ColumnMip, MasterDiving
from lagrelax_plugins.heuristics.max_cut import CutFlips
from lagrelax_plugins.heuristics.moves import Moves
from lagrelax_plugins.heuristics.named_columns import NamedColumns
from lagrelax_plugins.heuristics.neighbourhoods import Neighbourhoods
from lagrelax_plugins.heuristics.oracle_diving import OracleDiving
from lagrelax_plugins.heuristics.propagating import Propagating
from lagrelax_plugins.heuristics.repricing import Repricing
from lagrelax_plugins.heuristics.restricted_mip import RestrictedMip
from lagrelax_plugins.heuristics.routes import Routes
from lagrelax_plugins.heuristics.sampled_columns import SampledColumns
from lagrelax_plugins.heuristics.switch_diving import SwitchDiving
from lagrelax_plugins.heuristics.tour import Tour


@hookimpl
def lagrelax_heuristics() -> list[type[Heuristic]]:
    return [
        Enumeration,
        Assignment,
        Covering,
        Diving,
        Location,
        CutFlips,
        Tour,
        Routes,
        Moves,
        SwitchDiving,
        Repricing,
        NamedColumns,
        MasterDiving,
        FixedCharges,
        SampledColumns,
        OracleDiving,
        Neighbourhoods,
        ColumnMip,
        RestrictedMip,
        Propagating,
        LocalSearch,
    ]
