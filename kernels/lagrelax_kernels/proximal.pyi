from typing import Any

import numpy as np
from numpy.typing import NDArray

class ProximalMaster:
    weights: NDArray[np.float64]
    multipliers: NDArray[np.float64]
    def __init__(
        self,
        matrix: tuple[NDArray[Any], NDArray[Any], NDArray[np.float64]],
        costs: NDArray[np.float64],
        bounds: tuple[NDArray[np.float64], NDArray[np.float64]],
        groups: NDArray[Any],
        sides: tuple[NDArray[np.float64], NDArray[np.float64]],
        centre: NDArray[np.float64],
        step: float,
        weights: NDArray[np.float64],
    ) -> None: ...
    def descend(self, value: float, share: float, tolerance: float, sweeps: int) -> bool: ...
