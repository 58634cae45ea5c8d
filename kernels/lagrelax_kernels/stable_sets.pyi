from typing import Any

from numpy.typing import NDArray

from lagrelax_kernels.shapes import Shape

class StableSet(Shape):
    def __init__(
        self, size: int, starts: NDArray[Any], members: NDArray[Any], work: float
    ) -> None: ...
