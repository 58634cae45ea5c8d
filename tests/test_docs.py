"""The manual's examples run, and nothing public is missing from it."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import lagrelax
from lagrelax import testing
from lagrelax.cli import main
from lagrelax.components import hookspecs
from lagrelax.components.registry import installed

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *(str(path.relative_to(ROOT)) for path in sorted(ROOT.glob("docs/**/*.md")))]
HOOKS = [name for name in vars(hookspecs) if name.startswith("lagrelax_")]


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def examples(name, *languages):
    return re.findall(
        rf"^```({'|'.join(languages)})\n(.*?)^```", page(name), re.DOTALL | re.MULTILINE
    )


def run_command(words):
    if words[0] == "lagrelax":
        assert main(words[1:]) == 0
    elif words[0] == "python":
        subprocess.run([sys.executable, *words[1:]], check=True)
    elif words[0] == "make":
        # These set up a whole environment, and .ci/run runs them.
        assert re.search(rf"^{words[1]}:", page("Makefile"), re.MULTILINE)
    else:
        assert words[:2] == ["pip", "install"]


@pytest.mark.usefixtures("install")
@pytest.mark.parametrize("name", [name for name in PAGES if examples(name, "python", "sh", "toml")])
def test_every_example_runs(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": __name__}
    for language, text in examples(name, "python", "sh", "toml"):
        if language == "python":
            exec(text, namespace)
        elif language == "toml":
            assert tomllib.loads(text)
        else:
            for line in text.splitlines():
                run_command(shlex.split(line, comments=True))


@pytest.mark.parametrize("hook", HOOKS)
def test_every_hook_has_a_page_with_a_contract_and_a_tested_example(hook):
    name = f"docs/hooks/{hook.removeprefix('lagrelax_')}.md"
    assert getattr(hookspecs, hook).__doc__
    assert "## Contract" in page(name)
    # The test above runs the example, which must use the hook and then check something.
    code = "".join(text for _, text in examples(name, "python"))
    assert re.search(rf"hookimpl\n\s+def {hook}\(.*\n(assert |check_)", code, re.DOTALL)


def test_every_public_name_is_documented():
    words = set(re.findall(r"\w+", page("docs/api.md")))
    assert {*lagrelax.__all__, *testing.__all__} - words == set()


@pytest.mark.parametrize("command", ["solve", "check", "inspect", "plugins", "new-plugin"])
def test_every_flag_is_documented(capsys, command):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out)) - {"--help"}
    assert f"## {command}" in page("docs/command-line.md")
    assert flags - set(re.findall(r"--[a-z-]+", page("docs/command-line.md"))) == set()


def test_every_shipped_component_is_explained():
    shipped = {entry.component.name for entry in installed().entries if entry.package == "lagrelax"}
    listing = "docs/components.md"
    for text in (page(listing), "".join(page(each) for each in PAGES if each != listing)):
        assert shipped - set(re.findall(r"`([\w-]+)`", text)) == set()


def test_the_readme_lists_every_page():
    pages = {each for each in PAGES if each.count("/") == 1} - {"docs/index.md"}
    assert {each for each in pages if f"]({each})" not in page("README.md")} == set()
