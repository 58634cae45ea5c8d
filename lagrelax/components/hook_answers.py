"""What the component hooks offer, and what is left of it in which order.

A plain implementation is called once, when its plugin is registered. Wrappers run again over the
kept answers whenever a plugin is added.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import pluggy

from lagrelax.components.hookspecs import HOOK_OF_KIND, hookimpl
from lagrelax.components.kinds import Component
from lagrelax.errors import PluginError


@dataclass(frozen=True)
class Offer:
    kind: type[Component]
    components: tuple[type[Component], ...]
    package: str
    rank: int = 0
    """−1 for ``tryfirst`` and 1 for ``trylast``."""
    wrapper: Callable[..., object] | None = None


def kind_of(component: type[Any]) -> type[Component]:
    for kind in HOOK_OF_KIND:
        if issubclass(component, kind):
            return kind
    kinds = ", ".join(kind.__name__ for kind in HOOK_OF_KIND)
    raise PluginError(f"{component.__name__} must be a subclass of one of {kinds}")


def offers_of(manager: pluggy.PluginManager, plugin: object, package: str) -> Iterator[Offer]:
    for kind, hook in HOOK_OF_KIND.items():
        for each in getattr(manager.hook, hook).get_hookimpls():
            if each.plugin is not plugin:
                continue
            if each.wrapper or each.hookwrapper:
                yield Offer(kind, (), package, wrapper=each.function)
            elif (answer := each.function()) is not None:
                rank = 1 if each.trylast else -1 if each.tryfirst else 0
                yield Offer(kind, _components_in(answer, kind), package, rank)


def resolve(offers: Sequence[Offer]) -> list[type[Component]]:
    """The components that the wrappers let through, with the leading ones first."""
    found: list[type[Component]] = []
    for kind, hook in HOOK_OF_KIND.items():
        own = [offer for offer in offers if offer.kind is kind]
        # As in pluggy, the latest tryfirst leads. Plain ones keep the shipped components ahead.
        first = [offer for offer in reversed(own) if offer.rank < 0]
        rest = sorted((offer for offer in own if offer.rank >= 0), key=lambda offer: offer.rank)
        answers = [list(offer.components) for offer in (*first, *rest) if offer.wrapper is None]
        if wrappers := [offer.wrapper for offer in own if offer.wrapper is not None]:
            answers = answers_in(hook, _wrapped(hook, answers, wrappers))
        found += [each for answer in answers for each in _components_in(answer, kind)]
    return list(dict.fromkeys(found))


def answers_in(hook: str, results: Any) -> list[Any]:
    """The answers in a hook's list of results, which a wrapper may have replaced."""
    if not isinstance(results, Iterable):
        raise PluginError(f"a wrapper of {hook} gave {results!r}, but must give a list of answers")
    return [answer for answer in results if answer is not None]


def _wrapped(hook: str, answers: Sequence[object], wrappers: Iterable[object]) -> object:
    manager = pluggy.PluginManager("lagrelax")
    for at, function in enumerate((*map(_giving, reversed(answers)), *wrappers)):
        manager.register(SimpleNamespace(**{hook: function}), name=str(at))
    return getattr(manager.hook, hook)()


def _giving(answer: object) -> Callable[[], object]:
    return hookimpl(lambda: answer)


def _components_in(answer: object, kind: type[Component]) -> tuple[type[Component], ...]:
    wanted = f"a list of subclasses of {kind.__name__}"
    if not isinstance(answer, Iterable):
        raise PluginError(f"{HOOK_OF_KIND[kind]} gave {answer!r}, but must give {wanted}")
    components = tuple(answer)
    for each in components:
        if not (isinstance(each, type) and issubclass(each, kind)):
            raise PluginError(
                f"{HOOK_OF_KIND[kind]} gave {each!r}, but must give subclasses of {kind.__name__}"
            )
    return components
