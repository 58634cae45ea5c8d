import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

_Floats = NDArray[np.float64]

def near_rows(
    activity: _Floats,
    scales: _Floats,
    lower: _Floats,
    upper: _Floats,
    multipliers: _Floats,
    reach: float,
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]: ...
def with_rows(source: Columns, rows: NDArray[np.int64]) -> Columns: ...
