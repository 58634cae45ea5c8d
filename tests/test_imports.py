"""Imports go one way: plugins use the core's public names and the kernels."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import networkx
import pytest

import lagrelax
from lagrelax.released import MOVED

ROOT = Path(__file__).parents[1]


def imports_in(folder):
    """Every (file, module, name); the name is None for ``import module``."""
    files = sorted((ROOT / folder).rglob("*.py*"))
    assert files
    for path in files:
        if path.suffix not in (".py", ".pyi"):
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name, None) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from ((path.name, node.module, alias.name) for alias in node.names)


def package_of(module):
    return module.partition(".")[0]


def test_the_core_imports_neither_plugins_nor_kernels():
    banned = ("lagrelax_plugins", "lagrelax_kernels")
    assert [each for each in imports_in("lagrelax") if package_of(each[1]) in banned] == []


def test_plugins_use_only_public_names_of_the_core():
    private = [
        (file, module, name)
        for file, module, name in imports_in("plugins/lagrelax_plugins")
        if package_of(module) == "lagrelax"
        and (module != "lagrelax" or name not in lagrelax.__all__)
    ]
    assert private == []


def test_kernels_import_neither_the_core_nor_plugins():
    statement = re.compile(r"^\s*(from|c?import)\s.*\blagrelax(_plugins)?\b", re.MULTILINE)
    files = (ROOT / "kernels/lagrelax_kernels").iterdir()
    sources = [path for path in files if path.suffix in (".py", ".pyi", ".pyx", ".pxd")]
    assert sources
    assert [path.name for path in sources if statement.search(path.read_text("utf-8"))] == []


def test_solving_a_file_imports_no_heavy_library(write):
    path = write("tiny.spp", "2 3  1 1 1  1 1 2  3 2 1 2")
    script = (
        "import sys; from lagrelax.cli import main; assert main(['solve', sys.argv[1]]) == 0; "
        "print({'scipy', 'ortools', 'networkx', 'matplotlib'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", script, path], text=True)
    assert output.splitlines()[-1] == "set()"


LEVELS = [
    {"errors"},
    {"support"},
    {"problem"},
    {"result"},
    {"components"},
    {"lagrangian", "reading"},
    {"run"},
    {"solving", "checking"},
    {"cli", "testing", "sphinx", "released"},
    {"__init__"},
    {"__main__"},
]


PLUGIN_LEVELS = [
    {"families", "steps"},
    {"solvers"},
    {"decomposition", "formats"},
    {"models"},
    {"oracles", "paths"},
    {"ascent", "routing"},
    {"cuts"},
    {"master"},
    {"branching"},
    {"search"},
    {"heuristics", "scenarios"},
    {"drivers"},
]


def import_graph(folder):
    """Which of a package's files each one imports, in functions and for typing too."""
    top = ROOT / folder
    files = {
        ".".join(path.relative_to(top.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in top.rglob("*.py")
    }
    graph = {}
    for module, path in files.items():
        graph[module] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names} & files.keys()
            elif isinstance(node, ast.ImportFrom) and node.module in files:
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[module] |= {each if each in files else node.module for each in inner}
    return graph


def folder_of(module):
    return [*module.split("."), "__init__"][1]


@pytest.mark.parametrize(
    ("package", "levels"), [("lagrelax", LEVELS), ("plugins/lagrelax_plugins", PLUGIN_LEVELS)]
)
def test_a_folder_imports_only_from_those_below_it(package, levels):
    level = {folder: number for number, folders in enumerate(levels) for folder in folders}
    upward = [
        (module, other)
        for module, others in import_graph(package).items()
        for other in others
        if folder_of(other) != folder_of(module)
        and level[folder_of(other)] >= level[folder_of(module)]
    ]
    assert upward == []


@pytest.mark.parametrize("folder", ["lagrelax", "plugins/lagrelax_plugins"])
def test_no_imports_run_in_a_circle(folder):
    graph = import_graph(folder)
    assert any(graph.values())
    assert list(networkx.simple_cycles(networkx.DiGraph(graph))) == []


def test_the_plugins_have_no_loose_file():
    assert [path.name for path in (ROOT / "plugins/lagrelax_plugins").glob("*.py")] == [
        "__init__.py"
    ]


@pytest.mark.parametrize("folder", ["lagrelax", "plugins/lagrelax_plugins"])
def test_the_source_uses_no_old_path(folder):
    assert [
        each for each in imports_in(folder) if each[1] in MOVED and each[2] != "hookspecs"
    ] == []


def test_the_top_of_the_core_stays_small_and_each_folder_has_its_tests():
    top = list((ROOT / "lagrelax").iterdir())
    assert sum(path.is_file() for path in top) <= 8
    folders = {path.name for path in top if (path / "__init__.py").exists()}
    assert folders <= {path.parent.name for path in ROOT.glob("tests/*/test_*.py")}
