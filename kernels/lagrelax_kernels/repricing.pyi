from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns
from lagrelax_kernels.shapes import Product

class Repricing:
    best_cost: float
    def __init__(
        self,
        shape: Product,
        matrices: tuple[Columns, Columns],
        variables: Sequence[NDArray[Any]],
        rows: NDArray[np.float64],
        helps: Sequence[NDArray[Any]],
        likely: Sequence[NDArray[Any]],
        efforts: NDArray[Any],
        seed: int,
    ) -> None: ...
    @property
    def best(self) -> NDArray[np.float64]: ...
    def begin(self, x: NDArray[np.float64]) -> None: ...
    def advance(self, work: int, temperature: float, blur: float, more: float) -> None: ...
