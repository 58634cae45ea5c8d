from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

_Vector = NDArray[np.float64]

class RecourseLp:
    pivots: int
    def __init__(
        self,
        matrix: Columns,
        by_rows: Columns,
        row_lower: _Vector,
        row_upper: _Vector,
        costs: _Vector,
        lower: _Vector,
        upper: _Vector,
        places: NDArray[Any],
        switches: tuple[NDArray[Any], NDArray[Any], NDArray[Any]],
    ) -> None: ...

class Recourses:
    def __init__(self, programs: Iterable[RecourseLp]) -> None: ...
    def cuts(
        self,
        x: _Vector,
        values: _Vector,
        slopes: _Vector,
        is_empty: NDArray[np.int8],
        *,
        first: int,
        end: int,
        work: float,
        threads: int,
    ) -> None: ...
