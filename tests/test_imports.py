"""Imports go one way: plugins use the core's public names and the kernels."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import lagrelax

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
