"""How a schedule shares out the time."""

from dataclasses import dataclass

from lagrelax import Validated, option


@dataclass(frozen=True, kw_only=True)
class Policy(Validated):
    """The options of a method that lets searches take turns."""

    turn_seconds: float = option(0.04, "the length of a turn", above=0)
    solver_share: float = option(
        0.5, "HiGHS' share of the time until others lead; 0 for no HiGHS", at_least=0, below=1
    )
    exact_share: float = option(
        0.3, "of the rest, what the searches that prove bounds keep", at_least=0, below=1
    )
    least_share: float = option(0.02, "of the rest, what any search keeps", above=0, below=1)
    trial_share: float = option(
        0.1, "of the time limit, what a split may use without a gain", above=0
    )
    idle_turns: int = option(
        150, "the fewest turns without a gain that end a run with no exact search", at_least=1
    )
