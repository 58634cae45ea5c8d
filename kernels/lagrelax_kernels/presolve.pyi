from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns
from lagrelax_kernels.trail import Trail

class Round(Trail):
    costs: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    row_lower: NDArray[np.float64]
    row_upper: NDArray[np.float64]
    offsets: NDArray[np.float64]
    constant: float
    def __init__(
        self,
        matrix: Columns,
        costs: NDArray[np.float64],
        bounds: tuple[NDArray[np.float64], NDArray[np.float64]],
        sides: tuple[NDArray[np.float64], NDArray[np.float64]],
    ) -> None: ...
    def remains(self) -> tuple[NDArray[Any], NDArray[Any], Columns]: ...
