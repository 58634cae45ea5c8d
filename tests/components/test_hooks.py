"""Every hook keeps pluggy's rules."""

from types import SimpleNamespace

import numpy as np
import pytest

import lagrelax
from lagrelax import Matrix, PluginError, Source, hookimpl
from lagrelax.components.hookspecs import HOOK_OF_KIND
from lagrelax.components.registry import installed

pytestmark = pytest.mark.usefixtures("install")

MODEL = lagrelax.Problem([1, 2], [[1, 1], [1, -1]], [1, 0], [1, 4], upper=5, whole_model=True)
OTHER_HOOKS = ["lagrelax_pricer", "lagrelax_row_classes", "lagrelax_relaxed_rows"]
each_kind = pytest.mark.parametrize(("kind", "hook"), HOOK_OF_KIND.items())


def implement(hook, function, **options):
    """Under another name, so that `specname` has to find the hook."""
    lagrelax.register(SimpleNamespace(any_name=hookimpl(function, specname=hook, **options)))


def component(kind, name):
    return type("Own", (installed().classes(kind)[0],), {"name": name})


def names(kind):
    return [each.name for each in installed().classes(kind)]


def wrap(hook, change, style):
    def new_style():
        return change((yield))

    def old_style():
        outcome = yield
        outcome.force_result(change(outcome.get_result()))

    implement(hook, new_style if style == "wrapper" else old_style, **{style: True})


@pytest.mark.parametrize("hook", [*HOOK_OF_KIND.values(), *OTHER_HOOKS])
def test_none_and_idle_wrappers_change_nothing(hook, write):
    before = list(installed().entries)
    implement(hook, lambda: None)
    wrap(hook, lambda results: results, "wrapper")
    wrap(hook, lambda results: results, "hookwrapper")
    assert installed().entries == before
    blocks = write("a.dec", "NBLOCKS\n1\nBLOCK 1\nr2\nMASTERCONSS\nr1\n")
    for choice in ({"relax": "kind:equality"}, {"blocks": blocks}):
        assert lagrelax.solve(MODEL, "bundle", **choice).setup["relaxed_rows"] == ["r1"]


@each_kind
def test_tryfirst_leads_and_trylast_follows(kind, hook):
    shipped = names(kind)
    for name, options in [
        ("last", {"trylast": True}),
        ("second", {"tryfirst": True}),
        ("plain", {}),
        ("first", {"tryfirst": True}),
    ]:
        implement(hook, (lambda own: lambda: [own])(component(kind, name)), **options)
    assert names(kind) == ["first", "second", *shipped, "plain", "last"]


@each_kind
@pytest.mark.parametrize("style", ["wrapper", "hookwrapper"])
def test_a_wrapper_removes_and_adds_also_among_later_plugins(kind, hook, style):
    first, *others = names(kind)
    added, hidden, kept = (component(kind, name) for name in ("added", "hidden", "kept"))

    def change(answers):
        unwanted = (first, "hidden")
        return [[each for each in own if each.name not in unwanted] for own in answers] + [[added]]

    wrap(hook, change, style)
    lagrelax.register(hidden)
    installed().register(SimpleNamespace(**{hook: hookimpl(lambda: iter([kept]))}), "later")
    assert names(kind) == [*others, "kept", "added"]
    packages = {entry.component: entry.package for entry in installed().entries}
    assert (packages[added], packages[kept]) == ("SimpleNamespace", "later")


@pytest.mark.parametrize("change", [lambda _: None, lambda _: [[int]], lambda _: 1 / 0])
def test_a_faulty_wrapper_is_not_taken(change):
    before = list(installed().entries)
    with pytest.raises(PluginError, match="failed to load"):
        wrap("lagrelax_oracles", change, "wrapper")
    implement("lagrelax_oracles", lambda: [])
    assert installed().entries == before


@pytest.mark.parametrize(
    ("options", "relaxed"), [({"tryfirst": True}, "r2"), ({}, "r2"), ({"trylast": True}, "r1")]
)
def test_the_first_plugin_to_be_called_has_a_row_class(options, relaxed):
    implement("lagrelax_row_classes", lambda: {"kind:equality": np.array([False, True])}, **options)
    assert lagrelax.solve(MODEL, "bundle", relax="kind:equality").setup["relaxed_rows"] == [relaxed]


@pytest.mark.parametrize("hook", OTHER_HOOKS)
@pytest.mark.parametrize("answer", [lambda: 1 / 0, lambda: [True], lambda: {"kind:a": [True]}])
def test_a_faulty_answer_names_its_hook(hook, answer, write):
    implement(hook, lambda: answer())
    calls = {
        "lagrelax_pricer": (Matrix.of([[1]]), 1),
        "lagrelax_row_classes": (MODEL,),
        "lagrelax_relaxed_rows": (Source.open(write("a.dec", "NBLOCKS")), MODEL),
    }
    with pytest.raises(PluginError, match=hook):
        getattr(installed(), hook.removeprefix("lagrelax_"))(*calls[hook])
