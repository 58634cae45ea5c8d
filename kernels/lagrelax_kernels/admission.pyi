import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

_Floats = NDArray[np.float64]
_Indices = NDArray[np.int64]

class Admission:
    count: int
    columns: _Indices
    least: _Floats
    most: _Floats
    weights: _Floats
    def __init__(
        self,
        source: Columns,
        costs: _Floats,
        lower: _Floats,
        upper: _Floats,
        resting: _Floats,
        seed: int,
    ) -> None: ...
    def admit(self, columns: _Indices, until: int) -> None: ...
    def survey(self, reduced_costs: _Floats, until: int) -> tuple[float, float]: ...
    def working_set(
        self, now: int, until: int
    ) -> tuple[_Indices, _Floats, _Floats, _Floats, None, _Indices]: ...
    def measure(self, weights: _Floats) -> tuple[float, _Floats, float]: ...

def weigh_rows(
    rows: _Floats, y: _Floats, activity: _Floats
) -> tuple[float, float, float, float]: ...
