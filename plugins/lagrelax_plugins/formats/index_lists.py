"""Reads lists of indices from a number stream: the rows of each column, or the reverse."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lagrelax import FloatArray, InputError
from lagrelax_kernels.index_lists import gather, measure
from lagrelax_plugins.formats.number_stream import NumberStream


@dataclass(frozen=True)
class IndexLists:
    """`count` lists: each has perhaps a cost, then its length, then indices from 1 to `limit`."""

    owner: str
    count: int
    member: str
    limit: int
    with_costs: bool

    def fill(self, stream: NumberStream) -> bool:
        """Whether the rest of `stream` has just this shape, whatever the indices are."""
        if self.count > stream.remaining:
            return False
        starts = measure(stream.codes, self.count, self.with_costs)
        return starts.size > self.count and self._offsets(starts)[-1] == stream.remaining

    def read(self, stream: NumberStream) -> tuple[FloatArray, NDArray[np.int64], NDArray[np.int32]]:
        """The costs, where each list starts, and the indices, counted from 0."""
        starts = measure(stream.codes, self.count, self.with_costs)
        positions = stream.position + self._offsets(starts)
        indices, fault = gather(stream.codes, starts, self.with_costs, self.limit)
        if fault >= 0:
            position = stream.position + fault
            number = int(np.searchsorted(positions, position, side="right"))
            raise self._bad_index(stream, position, number)
        costs = np.empty(0)
        if self.with_costs:
            costs = stream.floats_at(positions[:-1], f"the cost of {self.owner} {{}}")
        stream.position = int(positions[-1])
        if starts.size <= self.count:
            raise self._incomplete(stream, starts.size)
        return costs, starts, indices

    def _offsets(self, starts: NDArray[np.int64]) -> NDArray[np.int64]:
        return starts + (1 + self.with_costs) * np.arange(starts.size)

    def _bad_index(self, stream: NumberStream, position: int, number: int) -> InputError:
        index = int(stream.codes[position - stream.position])
        owner = f"{self.owner} {number}"
        if 1 <= index <= self.limit:
            return stream.error(position, f"{owner} lists {self.member} {index} twice")
        expected = f"a whole number from 1 to {self.limit}"
        return stream.unexpected(position, f"a {self.member} of {owner}", expected)

    def _incomplete(self, stream: NumberStream, number: int) -> InputError:
        owner = f"{self.owner} {number}"
        if stream.remaining > self.with_costs:
            stream.position += self.with_costs
            what = f"the length of {owner}"
            if stream.count(what) > self.limit:
                return stream.unexpected(stream.position - 1, what, f"at most {self.limit}")
        return stream.truncated(f"{owner} of {self.count} is complete")
