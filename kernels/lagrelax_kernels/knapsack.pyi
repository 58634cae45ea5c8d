import numpy as np
from numpy.typing import NDArray

def pack(
    profits: NDArray[np.float64],
    weights: NDArray[np.int64],
    lower: NDArray[np.float64],
    upper: NDArray[np.float64],
    capacity: int,
    most_cells: float,
    x: NDArray[np.float64],
) -> tuple[float, list[int]]: ...
