from numpy.typing import ArrayLike

from lagrelax_kernels.shapes import Shape

class LotSizes(Shape):
    def __init__(
        self,
        demands: ArrayLike,
        periods: ArrayLike,
        setups: ArrayLike,
        limits: ArrayLike,
        yields: ArrayLike,
        integer: ArrayLike,
    ) -> None: ...
