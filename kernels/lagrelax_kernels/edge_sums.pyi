import numpy as np
from numpy.typing import NDArray

def sum_edges(
    size: int, tails: NDArray[np.int32], heads: NDArray[np.int32], values: NDArray[np.float64]
) -> int: ...
