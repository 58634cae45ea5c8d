"""A plain function as a heuristic. Its parameters' names say what it gets."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lagrelax.components.kinds import Heuristic
from lagrelax.errors import InputError
from lagrelax.problem.problem import Problem

_NAMES = ("x", "fractional", "multipliers", "reduced_costs", "incumbent", "random")
# The multipliers are disturbed by between these powers of ten of their size.
_NOISE = -3.0, -0.7


def as_heuristic(choice: Any) -> Any:
    """Anything but a function is returned as it is."""
    if not callable(choice) or isinstance(choice, type | Heuristic):
        return choice
    title = getattr(choice, "__name__", type(choice).__name__)
    signature = inspect.signature(choice)
    wanted = _parameters(signature, title)

    class Function(Heuristic):
        """Calls a function with the oracles' points near the best multipliers."""

        name = "function"

        def fits(self, problem: Problem) -> bool:
            return True

        def search(self, run: Any) -> Iterator[Any]:
            evaluation = run.best or run.evaluate(run.multipliers)
            while True:
                given = _arguments(run, evaluation)
                call = signature.bind_partial()
                call.arguments.update({name: given[kind]() for name, kind in wanted.items()})
                found = choice(*call.args, **call.kwargs)
                yield from found if inspect.isgenerator(found) else [found]
                y, share = run.multipliers, 10 ** run.random.uniform(*_NOISE)
                evaluation = run.evaluate(y * (1 + share * run.random.normal(size=y.size)))

    Function.label = title
    return Function()


def _parameters(signature: inspect.Signature, title: str) -> dict[str, str]:
    """The first parameter may have any name, and then gets `x`."""
    names = {}
    for place, each in enumerate(signature.parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            continue
        if each.name in _NAMES or (place == 0 and each.default is each.empty):
            names[each.name] = each.name if each.name in _NAMES else "x"
        elif each.default is each.empty:
            raise InputError(
                f"heuristic {title!r} has the parameter {each.name!r}; choose from "
                f"{', '.join(_NAMES)}"
            )
    return names


def _arguments(run: Any, evaluation: Any) -> dict[str, Callable[[], Any]]:
    own = slice(run.problem.ties and len(run.problem.ties.names))
    return {
        "x": lambda: np.array(evaluation.point.x[own]),
        "fractional": lambda: np.array((run.point or evaluation.point).x[own]),
        "multipliers": lambda: run.lagrangian.sign * evaluation.multipliers,
        "reduced_costs": lambda: np.array(evaluation.reduced_costs[own]),
        "incumbent": lambda: run.incumbent and np.array(run.incumbent.x[own]),
        "random": lambda: run.random,
    }
