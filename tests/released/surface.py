"""Describes what programs can rely on. Each JSON file here is its output for one release.

Public are the names in a package's ``__all__``, the components, and the modules that the manual
names, with the module path that defines each, and all options and flags.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import pkgutil

import lagrelax
import lagrelax_plugins
from lagrelax.cli import entry
from lagrelax.components.registry import installed

DOCUMENTED = {"lagrelax.sphinx": ["setup"]}


def parameters(function):
    """In order. A star marks the keyword-only ones, and = those with a default."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return ""
    return " ".join(
        "*" * (each.kind >= each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in found
    )


def components():
    return [each.component for each in installed().entries if each.package == "lagrelax"]


def exported():
    """Pairs of a module path and a name."""
    packages = [lagrelax, lagrelax_plugins]
    for top in packages[:]:
        inner = pkgutil.walk_packages(top.__path__, f"{top.__name__}.")
        packages += [importlib.import_module(each.name) for each in inner if each.ispkg]
    pairs = [(each.__name__, name) for each in packages for name in vars(each).get("__all__", ())]
    pairs += [(path, name) for path, names in DOCUMENTED.items() for name in names]
    return pairs + [(each.__module__, each.__name__) for each in components()]


def members(name, value):
    """A function or a class, and a class's public attributes."""
    found = {name: parameters(value)}
    owners = [
        each for each in getattr(value, "__mro__", ()) if each.__module__.startswith("lagrelax")
    ]
    for key in sorted({key for owner in owners for key in vars(owner) if key[0] != "_"}):
        member = inspect.getattr_static(value, key)
        found[f"{name}.{key}"] = parameters(member) if inspect.isfunction(member) else ""
    return found


def modules():
    found = {}
    for path, name in exported():
        value = getattr(importlib.import_module(path), name)
        home = getattr(value, "__module__", "")
        is_own = home.startswith("lagrelax") and getattr(value, "__name__", None) == name
        found.setdefault(path, {})[name] = ""
        if is_own:
            found.setdefault(home, {}).update(members(name, value))
    return dict(sorted(found.items()))


def flags():
    found = {}
    for name, command in entry._COMMANDS.items():
        command.add_arguments(parser := argparse.ArgumentParser())
        found[name] = " ".join(flag for action in parser._actions for flag in action.option_strings)
    return found


def options():
    return {
        f"{each.kind} {each.name}": " ".join(field.name for field in dataclasses.fields(each))
        for each in components()
    }


if __name__ == "__main__":
    print(json.dumps({"modules": modules(), "flags": flags(), "options": options()}, indent=1))
