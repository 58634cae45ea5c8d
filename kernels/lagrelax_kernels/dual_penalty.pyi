import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

_Vector = NDArray[np.float64]

class DualPenalty:
    costs: _Vector
    x: _Vector
    residual: _Vector
    multipliers: _Vector
    reduced_costs: _Vector
    anchor: _Vector
    alpha: float
    width: float
    residual_norm: float
    movement: float
    def __init__(
        self, matrix: Columns, sides: _Vector, costs: _Vector, lower: _Vector, upper: _Vector
    ) -> None: ...
    def refresh(self) -> None: ...
    def reanchor(self, margin: float) -> None: ...
    def weights(self) -> _Vector: ...
    def advance(self, direction: _Vector) -> float: ...
