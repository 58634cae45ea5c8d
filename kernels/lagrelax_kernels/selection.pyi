import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

_Floats = NDArray[np.float64]
_Indices = NDArray[np.int64]

class Core:
    x: _Floats
    mean: _Floats
    activity: _Floats
    cost: float
    def __init__(
        self, source: Columns, costs: _Floats, lower: _Floats, upper: _Floats, x: _Floats, seed: int
    ) -> None: ...
    def set_bounds(self, lower: _Floats, upper: _Floats) -> None: ...
    def survey(self, reduced_costs: _Floats) -> float: ...
    def recentre(self, reduced_costs: _Floats) -> None: ...
    def choose(self, at_centre: _Floats, latest: _Floats, least_use: float) -> _Indices: ...
    def average(self, chosen: _Indices, mean_x: _Floats, kept: float) -> float: ...
