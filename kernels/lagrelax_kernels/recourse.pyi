from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

_Vector = NDArray[np.float64]

class Effort:
    def __init__(self, slack: float, stopped: Callable[[], bool]) -> None: ...

class RecourseLp:
    pivots: int
    dual_count: int
    weight: float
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
        weight: float = 0,
    ) -> None: ...
    def start_from(self, model: RecourseLp) -> None: ...
    def set_switches(
        self, switch_of_row: NDArray[Any], starts: NDArray[Any], switched: NDArray[Any]
    ) -> None: ...
    @property
    def plane_size(self) -> int: ...
    def write_to(self, plane: _Vector, ray: _Vector) -> None: ...

class Recourses:
    def __init__(self, programs: Iterable[RecourseLp], x: _Vector) -> None: ...
    def visit(self, chosen: NDArray[Any], effort: Effort) -> _Vector | None: ...
