import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.distances import Distances

class OneTrees:
    def __init__(self, distances: Distances, neighbours: int) -> None: ...
    def minimise(
        self,
        multipliers: NDArray[np.float64],
        exact: bool,
        tails: NDArray[np.int32],
        heads: NDArray[np.int32],
        lengths: NDArray[np.float64],
    ) -> bool: ...
