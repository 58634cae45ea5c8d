import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.distances import Distances

def greedy_tour(
    distances: Distances, tails: NDArray[np.int64], heads: NDArray[np.int64]
) -> NDArray[np.int64]: ...
