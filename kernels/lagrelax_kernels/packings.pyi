import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.shapes import Shape

_Whole = NDArray[np.int64]

class Packing(Shape):
    def __init__(
        self, starts: _Whole, rows: _Whole, values: _Whole, sides: _Whole, most_cells: float
    ) -> None: ...
