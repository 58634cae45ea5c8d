import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.linear_rows import LinearRows

class Propagation(LinearRows):
    conflicts: int
    @property
    def bounds(self) -> NDArray[np.float64]: ...
    def fix(self, order: NDArray[np.int64], wanted: NDArray[np.float64], work: float) -> int: ...
