"""Describes what programs can rely on. ``surface.json`` is its output for the released commit."""

import argparse
import dataclasses
import importlib
import inspect
import json
import pkgutil

from lagrelax.registry import installed

import lagrelax
import lagrelax_plugins
from lagrelax.cli import entry


def parameters(function):
    """In order. A star marks the keyword-only ones, and = those with a default."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return ""
    return " ".join(
        "*" * (each.kind >= each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in found
    )


def module_names():
    packages = lagrelax, lagrelax_plugins
    inner = (
        each for top in packages for each in pkgutil.walk_packages(top.__path__, f"{top.__name__}.")
    )
    return sorted([*(top.__name__ for top in packages), *(each.name for each in inner)])


def members(module):
    """The exported names, and the public functions, classes and methods that it defines."""
    found = {}
    for name, value in vars(module).items():
        is_own = callable(value) and getattr(value, "__module__", None) == module.__name__
        if name in getattr(module, "__all__", ()) or (is_own and not name.startswith("_")):
            found[name] = parameters(value) if is_own else ""
            for key, member in vars(value).items() if is_own and inspect.isclass(value) else ():
                if not key.startswith("_") and not isinstance(member, int | float | str | None):
                    found[f"{name}.{key}"] = (
                        parameters(member) if inspect.isfunction(member) else ""
                    )
    return found


def flags():
    found = {}
    for name, command in entry._COMMANDS.items():
        command.add_arguments(parser := argparse.ArgumentParser())
        found[name] = " ".join(flag for action in parser._actions for flag in action.option_strings)
    return found


def options():
    components = (each.component for each in installed().entries if each.package == "lagrelax")
    return {
        f"{each.kind} {each.name}": " ".join(field.name for field in dataclasses.fields(each))
        for each in components
    }


if __name__ == "__main__":
    modules = {name: members(importlib.import_module(name)) for name in module_names()}
    print(json.dumps({"modules": modules, "flags": flags(), "options": options()}, indent=1))
