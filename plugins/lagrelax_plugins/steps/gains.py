"""The course of the best value, by which steps adapt without any absolute constant."""

from array import array

# While the steps gain at least this share of what they aim for, they are still too short.
_SHORT_STEP = 0.2
_OFTEN = 0.1


class Gains:
    def __init__(self, period: int, gap: float) -> None:
        self._period, self._least_gain = period, min(10 * gap, 0.01)
        self._bests = array("d")
        self.settled_steps = 0
        """How many have followed the first ones, which only look for the right length."""

    def record(self, best: float, aim: float, share: float = _SHORT_STEP) -> None:
        """`aim` is what the last step was to gain."""
        if self.settled_steps or (self._bests and not best - self._bests[-1] > share * aim):
            self.settled_steps += 1
        self._bests.append(best)

    @property
    def steps(self) -> int:
        return len(self._bests)

    def over(self, steps: int) -> float:
        return self._bests[-1] - self._bests[max(0, len(self._bests) - 1 - steps)]

    def is_creeping(self, scale: float) -> bool:
        """Stalled although many steps gain, as in a narrow valley. The steps are then too short."""
        if not self.has_stalled(scale):
            return False
        return len(set(self._bests[-self._period :])) > _OFTEN * self._period

    def has_stalled(self, scale: float) -> bool:
        """True only at the end of a period."""
        is_due = self.steps % self._period == 0
        return is_due and self.over(self._period - 1) < self._least_gain * scale
