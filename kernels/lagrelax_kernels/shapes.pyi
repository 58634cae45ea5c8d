from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

class Shape:
    size: int
    def __init__(self, size: int) -> None: ...
    def set_bounds(self, lower: _Floats, upper: _Floats) -> None: ...
    def solve(self, prices: _Floats, x: _Floats) -> float: ...
    def measure_rises(self, prices: _Floats, x: _Floats) -> _Floats: ...
    def near_best(self, prices: _Floats, count: int) -> _Floats: ...

class Product(Shape):
    def __init__(
        self, parts: Iterable[Shape], lower: _Floats | None = None, upper: _Floats | None = None
    ) -> None: ...
    def part_bounds(self) -> _Floats: ...

class Switch(Shape):
    def __init__(self, on: Shape, off_lower: _Floats, off_upper: _Floats) -> None: ...

class Stepped(Shape):
    def __init__(
        self,
        inner: Shape,
        grains: _Floats,
        least: _Floats,
        most: _Floats,
        drifts: _Floats,
        ties: _Floats,
    ) -> None: ...
