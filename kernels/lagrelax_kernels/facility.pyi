import numpy as np
from numpy.typing import NDArray

def open_sites(
    costs: NDArray[np.float64],
    lower: NDArray[np.float64],
    upper: NDArray[np.float64],
    customers: int,
    x: NDArray[np.float64],
) -> bool: ...
