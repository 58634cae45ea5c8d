from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns
from lagrelax_kernels.recourse import RecourseLp

_Vector = NDArray[np.float64]

class ForkLp(RecourseLp):
    def __init__(
        self,
        matrices: tuple[Columns, Columns],
        scales: tuple[_Vector, _Vector],
        sides: tuple[_Vector, _Vector],
        costs: _Vector,
        bounds: tuple[_Vector, _Vector],
        variables: NDArray[Any],
        fixed: NDArray[Any],
        duals: int | None,
        children: Sequence[RecourseLp],
        links: NDArray[Any],
    ) -> None: ...
