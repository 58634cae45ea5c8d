from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns
from lagrelax_kernels.supernodes import Supernodes

def square_graph(
    matrix: Columns, across: Columns, nodes: NDArray[Any], most_links: int
) -> tuple[NDArray[Any], NDArray[Any]] | None: ...

class Factor:
    def __init__(
        self, matrix: Columns, across: Columns, nodes: NDArray[Any], pattern: Supernodes
    ) -> None: ...
    def factorise(self, weights: NDArray[np.float64], damping: float, jitter: float) -> int: ...
    def cancel(self) -> None: ...
    def solve(
        self, right: NDArray[np.float64], long_right: NDArray[np.float64] | None = None
    ) -> NDArray[np.float64]: ...
