import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

_Vector = NDArray[np.float64]
_Indices = NDArray[np.integer]

class ChoiceAnnealing:
    def __init__(
        self,
        options: Columns,
        costs: _Vector,
        firsts: _Indices,
        sides: tuple[_Vector, _Vector],
        chosen: _Indices,
    ) -> None: ...
    def run(self, aim: float, moves: float, seed: int) -> NDArray[np.int64]: ...
