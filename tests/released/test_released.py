"""Programs and result files of the released commits keep working."""

import importlib
import inspect
import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import lagrelax
from lagrelax.released import MOVED
from released import surface

HERE = Path(__file__).parent
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(HERE.glob("*.json"))}
each_release = pytest.mark.parametrize("release", RELEASES)


def accepts_every_call(new, old):
    """The old parameters keep their names, places and defaults, and any further ones have one."""
    new, old = new.split(), old.split()
    names = [each.strip("*=") for each in new]
    for place, each in enumerate(old):
        name = each.strip("*=")
        if name not in names or (each.endswith("=") and not new[names.index(name)].endswith("=")):
            return False
        if not each.startswith("*") and new[place : place + 1] not in ([name], [f"{name}="]):
            return False
    known = {each.strip("*=") for each in old}
    return all(each.endswith("=") for each in new if each.strip("*=") not in known)


@pytest.mark.parametrize(
    ("new", "holds"),
    [
        ("a b= *c= d=", True),
        ("b= a *c=", False),
        ("a b *c=", False),
        ("a b=", False),
        ("a b= *c= *d", False),
    ],
)
def test_the_comparison_of_parameters(new, holds):
    assert accepts_every_call(new, "a b= *c=") == holds


@each_release
def test_every_module_has_its_names_with_their_parameters(release):
    broken = []
    for path, members in RELEASES[release]["modules"].items():
        module = importlib.import_module(path)
        for name, old in members.items():
            owner, _, member = name.partition(".")
            value = getattr(module, owner)
            value = inspect.getattr_static(value, member) if member else value
            value = getattr(value, "__func__", value)
            if old and not accepts_every_call(surface.parameters(value), old):
                broken.append(f"{path}.{name}")
    assert broken == []


@each_release
@pytest.mark.parametrize("kind", ["flags", "options"])
def test_flags_and_options_remain(release, kind):
    present = getattr(surface, kind)()
    for owner, words in RELEASES[release][kind].items():
        assert set(words.split()) <= set(present[owner].split()), owner


def test_the_table_holds_released_paths_only():
    assert set(MOVED) <= {path for each in RELEASES.values() for path in each["modules"]}


def test_an_old_path_works_in_every_form_of_import():
    script = (
        "from lagrelax_plugins.drivers.pool import ColumnPool\n"
        "import lagrelax.subproblem, lagrelax.lagrangian.subproblem\n"
        "from lagrelax.problem import *\n"
        "from lagrelax import gap\n"
        "assert lagrelax.subproblem is lagrelax.lagrangian.subproblem\n"
        "assert lagrelax.registry.installed and gap.relative_gap and Problem is lagrelax.Problem"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    assert pickle.loads(b"clagrelax.result\nResult\n.") is lagrelax.Result


@pytest.mark.parametrize(
    "path",
    sorted(HERE.glob("results/*/*.json")),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_a_result_of_format_1_opens_whole_checks_and_resumes(path):
    document, result = json.loads(path.read_text()), lagrelax.Result.load(path)
    again = json.loads(result.to_json())
    assert {key: again[key] for key in document} == document
    problem = read_example(path)
    assert lagrelax.check(problem, result).ok
    relax = result.setup["relaxed_rows"] if isinstance(result.setup["relaxed_rows"], list) else ()
    relax = () if "block_rows" in result.setup else relax
    resumed = lagrelax.solve(problem, result.method, relax=relax, start=path, max_iterations=0)
    assert resumed.bound == pytest.approx(result.bound, rel=1e-6)


def read_example(result_path):
    """A result is named after its example, as in plan.lp.auto.json."""
    return lagrelax.read(HERE.parents[1] / "examples" / Path(result_path.stem).stem)
