import re
from pathlib import Path

import pytest

import lagrelax
from lagrelax import hookspecs
from lagrelax.cli import main
from lagrelax.registry import installed

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["README.md", "docs/api.md"])
def test_python_examples_run(name):
    examples = re.findall(r"```python\n(.*?)```", page(name), re.DOTALL)
    namespace = {}
    exec("\n".join(examples), namespace)
    assert namespace["result"].status == "converged"


def test_every_public_name_and_hook_is_documented():
    hooks = [name for name in vars(hookspecs) if name.startswith("lagrelax_")]
    words = set(re.findall(r"\w+", page("docs/api.md")))
    assert {*lagrelax.__all__, *hooks} - words == set()


def test_every_flag_is_documented(capsys):
    with pytest.raises(SystemExit):
        main(["solve", "--help"])
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out)) - {"--help"}
    assert flags - set(re.findall(r"--[a-z-]+", page("docs/command-line.md"))) == set()


def test_every_shipped_format_is_documented():
    shipped = [entry.component for entry in installed().entries if entry.package == "lagrelax"]
    names = {each.name for each in shipped if issubclass(each, lagrelax.Format)}
    assert names - set(re.findall(r"`(\w+)`", page("docs/formats.md"))) == set()
