import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns
from lagrelax_kernels.trail import Trail

class Implications(Trail):
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    def __init__(
        self,
        matrix: Columns,
        costs: NDArray[np.float64],
        bounds: tuple[NDArray[np.float64], NDArray[np.float64]],
        sides: tuple[NDArray[np.float64], NDArray[np.float64]],
        span: float,
    ) -> None: ...
