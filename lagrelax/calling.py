"""Calls the oracles of all blocks."""

from collections.abc import Sequence

from lagrelax.subproblem import Request, Solution, Subproblem


class Caller:
    """Blocks that share one oracle and get the same request are solved once."""

    def __init__(self, subproblems: Sequence[Subproblem]) -> None:
        self._subproblems = subproblems
        self._has_twins = any(each.twin is not None for each in subproblems)
        self.calls = 0

    def solve(self, requests: Sequence[Request]) -> list[Solution]:
        leaders = list(range(len(requests)))
        if self._has_twins:
            first: dict[object, int] = {}
            leaders = [first.setdefault(self._key(at, requests[at]), at) for at in leaders]
        distinct = sorted(set(leaders))
        self.calls += len(distinct)
        solutions = {at: self._subproblems[at].solve(requests[at]) for at in distinct}
        return [solutions[leader] for leader in leaders]

    def _key(self, position: int, request: Request) -> object:
        twin = self._subproblems[position].twin
        arrays = request.prices, *(request.bounds or ())
        return position if twin is None else twin, *(array.tobytes() for array in arrays)
