"""The kinds of component that plugins hand out.

A component is a frozen dataclass: its fields are its options, and its docstring describes it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, TypeAlias

from numpy.typing import ArrayLike

from lagrelax.components.options import Validated
from lagrelax.components.reformulation import Reformulation
from lagrelax.problem.cuts import Cut
from lagrelax.problem.domain import Node, Total
from lagrelax.problem.oracle import Oracle
from lagrelax.problem.point import Point
from lagrelax.problem.problem import Block, Problem
from lagrelax.support import checkpoints
from lagrelax.support.arrays import FloatArray
from lagrelax.support.source import Source

# A `Run`. That class is built on this module, so a subclass names it in its own signature.
_Run: TypeAlias = Any


@dataclass(frozen=True)
class Component(Validated, ABC):
    name: ClassVar[str]
    """What users type to choose it."""
    kind: ClassVar[str]


class StepRule(Component):
    """Says how far to move."""

    kind = "step rule"


class DualStep(NamedTuple):
    """What a dual step rule is told before each step. Values are in the minimising form."""

    iteration: int
    value: float
    """The Lagrangian at the multipliers that the step starts from."""
    best: float
    """Its largest value so far."""
    improved: bool
    """Whether the last step raised `best`."""
    agreement: float
    """The product of the last direction and the subgradient where its step ended."""
    squared_norm: float
    """Of the direction; positive."""
    upper_bound: float
    """The cost of the best known solution, or ``inf``."""
    objective_scale: float
    """A positive guess at the size of the optimum."""
    multiplier_scale: float
    """A positive guess at the length of the optimal multipliers."""


class DualStepRule(StepRule):
    """Says how far the multipliers move along a direction."""

    @abstractmethod
    def start(self, gap: float) -> Callable[[DualStep], float]:
        """A function for one run towards the tolerance `gap`. It returns the direction's factor."""


class Driver(Component):
    """The outer loop of one method."""

    kind = "method"
    default_gap: ClassVar[float] = 1e-4
    default_feasibility: ClassVar[float] = 1e-4
    default_time_limit: ClassVar[float | None] = None
    integer: ClassVar[bool] = False
    """Whether it seeks solutions of the whole problem, and not just the relaxation's optimum."""
    exact: ClassVar[bool] = False
    """Whether it may call a closed gap optimal."""
    rows: ClassVar[Literal["detected", "given", "all"]] = "detected"
    """Which rows are relaxed: with "given" a whole model is split only on request, and with
    "all" the blocks' rows are relaxed too."""
    step_rules: ClassVar[tuple[type[StepRule], str] | None] = None
    """The kind of step rule that it takes, and the name of its default."""
    patience: ClassVar[int | None] = 500
    """The fewest iterations without progress that end a run as stalled; None for never."""

    def detects(self, problem: Problem, heuristics: Sequence["Heuristic"]) -> bool:
        """With the rows "given": whether to split a whole model where that should beat a solver.

        :param heuristics: Those that fit the whole model.
        """
        return False

    def separates(self, problem: Problem) -> bool:
        """Whether it asks ``run.cuts`` for rows itself. Otherwise it is run in rounds."""
        return False

    @abstractmethod
    def solve(self, run: _Run) -> None:
        """Minimise ``run.problem``, iterating while ``run.proceed()``."""


class OracleFactory(Component):
    """Builds the oracle of a block."""

    kind = "oracle"
    priority: ClassVar[int] = 0
    """Among the oracles that fit a block, the highest is chosen."""

    follows_rows: ClassVar[bool] = False
    """Whether a block's rows and bounds hold every constraint that the oracle knows."""

    is_slow_to_build: ClassVar[bool] = False
    """Whether `fits` may take tenths of a second. It is then not asked when time is short."""

    def fits(self, problem: Problem, block: Block) -> bool:
        """Whether it is exact on a block that names no oracle."""
        return False

    def obstacle(self, problem: Problem, block: Block) -> str | None:
        """What keeps it from fitting a block that it nearly fits, for ``inspect`` to show."""
        return None

    @staticmethod
    def checkpoint() -> None:
        """For a slow `fits` or `build` to call now and then. It raises once the run must end."""
        checkpoints.checkpoint()

    @abstractmethod
    def build(self, problem: Problem, block: Block) -> Oracle:
        """The function to call in each iteration."""

    def reformulate(self, problem: Problem) -> Reformulation | None:
        """For an oracle that works on another problem than the user's; `build` is then unused."""
        return None


class Heuristic(Component):
    """A search that takes turns. It finds solutions, and may prove bounds too."""

    kind = "heuristic"
    priority: ClassVar[int] = 0
    """Higher ones go first. Above 0, it is made for what it fits, and relaxation pays there."""
    worth: ClassVar[float] = 1.0
    """A first guess of its gain for each second, beside an ordinary heuristic's."""
    exact: ClassVar[bool] = False
    """Whether it raises the bound with ``run.prove``. It then keeps a larger share of the time."""
    needs_prices: ClassVar[bool] = True
    """Whether it waits until the relaxation is solved."""
    tentative: ClassVar[bool] = False
    """Whether it yields candidates on the off chance. A rejected one then gets no note."""
    label: ClassVar[str] = ""

    @abstractmethod
    def fits(self, problem: Problem) -> bool:
        """Whether it can work on this minimisation."""

    @abstractmethod
    def search(self, run: _Run) -> Iterator[ArrayLike | Mapping[str, float] | Point | None]:
        """Yield a candidate, or None, after each turn of about 20 ms of work.

        ``run.best`` holds the prices and ``run.point`` the fractional point; either may be None.
        A candidate is a vector, values by name, or a `Point` whose shares are whole. The run
        verifies it, and ignores a bad one.
        """


Subject: TypeAlias = int | str | Set[int] | Total
"""What to branch on: a variable's position or name, a set of 0/1 variables, or a total."""


class BranchingRule(Component):
    """Says what to branch on. The tree makes the children, so no rule can lose a solution."""

    kind = "branching rule"
    priority: ClassVar[int] = 0
    """The rules with the highest are asked first. The shipped ones are below 0."""
    takes_any_problem: ClassVar[bool] = False
    """Whether it may be started again on a smaller problem, whose variables have other places."""

    def fits(self, problem: Problem) -> bool:
        """Whether it can work on this minimisation."""
        return True

    @abstractmethod
    def start(self, problem: Problem) -> Callable[[Node], Subject | Iterable[Subject] | None]:
        """A function for one tree. It returns a subject, several to choose from, or None."""


class Separator(Component):
    """Gives rows that a point violates."""

    kind = "separator"
    lazy: ClassVar[bool] = False
    """Whether its rows are constraints of the model. It then vets every solution."""
    only_in_searches: ClassVar[bool] = False
    """Whether it waits for a tree with a master, and leaves the other methods' bounds alone."""
    priority: ClassVar[int] = 0
    """In a tree, those below 0 wait until the others have ceased to raise the bound."""

    @abstractmethod
    def fits(self, problem: Problem) -> bool:
        """Whether its rows hold for this minimisation."""

    @abstractmethod
    def start(self, problem: Problem) -> Callable[..., Cut | Iterable[Cut] | None]:
        """A function for one run. As for a plain function, its parameters say what it gets."""

    def confirms(self, problem: Problem, cut: Cut) -> bool | None:
        """For `check`: whether every solution meets this row, or None if it cannot tell.

        The cut has the positions of its variables, and an array of their coefficients.
        """
        return None


class Format(Component):
    """Turns a file into a Problem."""

    kind = "format"

    def matches_content(self, source: Source) -> bool:
        """Whether the content could be in this format."""
        return False

    def matches_name(self, name: str) -> bool:
        """Whether a file's name (in lower case, less any compression suffix) suggests it."""
        return name.startswith(self.name) or name.endswith(f".{self.name}")

    def doubt(self, source: Source, name: str) -> str | None:
        """Why the file may be of another kind, in spite of its content and its name."""
        return None

    @abstractmethod
    def read(self, source: Source) -> Problem:
        """The problem in the file. Raise ``source.error(...)`` for bad content."""


class Pricer(Protocol):
    """The two products with the relaxed rows that every evaluation needs."""

    def reduced_costs(self, costs: FloatArray, multipliers: FloatArray) -> FloatArray:
        """c − Aᵀy, as a new array."""

    def activity(self, x: FloatArray) -> FloatArray:
        """Ax, as a new array."""
