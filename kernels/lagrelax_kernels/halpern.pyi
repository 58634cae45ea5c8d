import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns
from lagrelax_kernels.lines import Lines

class Half:
    lines: Lines
    now: NDArray[np.float64]
    next: NDArray[np.float64]
    reflected: NDArray[np.float64]
    anchor: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    costs: NDArray[np.float64]

class Halpern:
    x: Half
    y: Half
    def __init__(
        self,
        matrix: Columns,
        costs: NDArray[np.float64],
        bounds: tuple[NDArray[np.float64], NDArray[np.float64]],
        sides: tuple[NDArray[np.float64], NDArray[np.float64]],
        threads: int,
    ) -> None: ...
    def advance(self, age: int, steps: int, length: float, weight: float) -> None: ...
