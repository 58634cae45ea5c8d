from typing import Any

from numpy.typing import NDArray

class Supernodes:
    size: int
    count: int
    threads: int
    multiplications: float
    entries: int
    update_count: int
    order: NDArray[Any]
    def __init__(
        self, starts: NDArray[Any], links: NDArray[Any], order: NDArray[Any], threads: int
    ) -> None: ...
