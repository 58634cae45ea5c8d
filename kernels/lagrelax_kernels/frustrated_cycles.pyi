import numpy as np
from numpy.typing import NDArray

class CyclePacker:
    def __init__(
        self, size: int, ends: NDArray[np.int32], weights: NDArray[np.float64]
    ) -> None: ...
    def pack(self, room: int, work: int) -> NDArray[np.int32]: ...
