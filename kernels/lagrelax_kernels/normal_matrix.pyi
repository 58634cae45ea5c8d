import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

_Floats = NDArray[np.float64]

def form_dense(matrix: Columns, weights: _Floats, square: _Floats) -> None: ...
def solve_dense(factor: _Floats, right: _Floats) -> _Floats: ...

class SparseSquare:
    starts: NDArray[np.int32]
    rows: NDArray[np.int32]
    def __init__(self, matrix: Columns) -> None: ...
    def form(self, weights: _Floats, values: _Floats) -> None: ...
