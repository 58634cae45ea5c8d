"""Shares the blocks out among the workers, by the time that they have taken."""

from collections.abc import Mapping, Sequence

# Moving blocks must shorten a round by this share.
_LEAST_GAIN = 0.05


class Balance:
    def __init__(self, block_count: int, share_count: int) -> None:
        count = max(1, min(block_count, share_count))
        self.shares = [list(range(first, block_count, count)) for first in range(count)]
        self._seconds, self._calls, self._review = [0.0] * block_count, 0, block_count

    def record(self, seconds: Mapping[int, float]) -> None:
        for block, each in seconds.items():
            self._seconds[block] += each
        self._calls += len(seconds)

    def better_shares(self, price: float) -> list[list[int]] | None:
        """It looks whenever the calls have doubled. As many again must save `price` seconds."""
        if self._calls < self._review:
            return None
        self._review, shares = 2 * self._calls, [list[int]() for _ in self.shares]
        loads = [0.0] * len(shares)
        for block in sorted(range(len(self._seconds)), key=lambda at: -self._seconds[at]):
            lightest = loads.index(min(loads))
            shares[lightest].append(block)
            loads[lightest] += self._seconds[block]
        longest = max(map(self._load, self.shares))
        return shares if longest - max(loads) > max(_LEAST_GAIN * longest, price) else None

    def _load(self, share: Sequence[int]) -> float:
        return sum(self._seconds[block] for block in share)
