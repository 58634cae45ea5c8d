"""Third-party packages, really installed and then used through the command."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lagrelax
from lagrelax.cli import main

EXAMPLES = Path(__file__).parents[1] / "examples"
COVER = "3 3\n2 2 1 3\n3 2 1 2\n4 2 2 3\n"


class Site:
    """A folder of installed packages, and a way to run Python with it."""

    def __init__(self, folder):
        self.folder, self.packages = folder, folder / "site"
        self.packages.mkdir()
        (folder / "small.rail").write_text(COVER)

    def python(self, *arguments, status=0, folder="", **variables):
        environment = os.environ | {"PYTHONPATH": str(self.packages), **variables}
        command = [sys.executable, "-m", *map(str, arguments)]
        done = subprocess.run(
            command, cwd=self.folder / folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    def pip_install(self, source):
        self.python(
            "pip",
            "install",
            "--no-deps",
            "--no-build-isolation",
            "--no-index",
            "--target",
            self.packages,
            source,
        )

    def add(self, package, code):
        """What pip would leave for a package of one module."""
        module = package.replace("-", "_")
        (self.packages / f"{module}.py").write_text(code)
        info = self.packages / f"{module}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Name: {package}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[lagrelax]\n{package} = {module}\n")

    def solve(self, *arguments):
        return json.loads(self.python("lagrelax", "solve", *arguments, "--json").stdout)

    def test_and_document(self, folder, words):
        assert (
            " passed" in self.python("pytest", "-q", "-p", "no:cacheprovider", folder=folder).stdout
        )
        self.python("sphinx", "-W", "-q", "-b", "text", "docs", "built", folder=folder)
        text = " ".join((self.folder / folder / "built" / "index.txt").read_text().split())
        assert [each for each in words if each not in text] == []


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def test_a_scaffolded_plugin_installs_solves_tests_and_documents_itself(site):
    site.python("lagrelax", "new-plugin", "my-stations")
    site.pip_install("./my-stations")
    assert "my-stations  (from my-stations)" in site.python("lagrelax", "plugins").stdout
    result = site.solve("my-stations/example.lp", "--oracle", "my-stations", "-o", "count=1")
    assert (result["status"], result["incumbent"]["x"]) == ("optimal", {"hub": 1})
    site.test_and_document("my-stations", ["Chooses at most", "Accepts variable bounds", "| 2"])


@pytest.mark.parametrize(
    "kind", ["step-rule", "driver", "heuristic", "format", "branching-rule", "separator"]
)
def test_each_kind_is_scaffolded_installs_solves_tests_and_documents_itself(site, kind):
    command = site.python("lagrelax", "new-plugin", "my-own", "--kind", kind).stdout.splitlines()[
        -1
    ]
    site.pip_install("./my-own")
    assert "my-own  (from my-own)" in site.python("lagrelax", "plugins").stdout
    assert "bound" in site.python(*command.split(), folder="my-own").stdout
    noun = "method" if kind == "driver" else kind.replace("-", " ")
    site.test_and_document("my-own", [f"({noun})", "meaning"])


def test_auto_uses_a_branching_rule_and_a_heuristic_from_entry_points_alone(site):
    for name, kind in (("my-rule", "branching-rule"), ("my-rounding", "heuristic")):
        site.python("lagrelax", "new-plugin", name, "--kind", kind)
        site.pip_install(f"./{name}")
    # With turns this long, the clock does not decide who goes first.
    result = site.solve("my-rule/example.lp", "-o", "solver_share=0", "-o", "turn_seconds=10")
    assert (result["status"], result["incumbent"]["objective"]) == ("optimal", 9)
    assert result["details"]["found_by"] == "my-rounding"
    assert list(result["details"]["branching"]) == ["my-rule"]


def test_the_flow_example_installs_and_passes_its_own_tests(site):
    shutil.copytree(EXAMPLES / "multicommodity", site.folder / "flow")
    site.pip_install("./flow")
    site.test_and_document("flow", ["Dijkstra", "| 50"])


@pytest.mark.parametrize(
    "name", ["9lives", "a b", "../up", "class", "json", "box", "", "é", "a-", "there"]
)
def test_new_plugin_refuses_a_bad_or_taken_name(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "there").mkdir()
    assert main(["new-plugin", name]) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert [path.name for path in tmp_path.rglob("*")] == ["there"]


def hook_example(name):
    """The classes from the manual's page, with its hook as a module's function."""
    text = (EXAMPLES.parent / "docs" / "hooks" / f"{name}.md").read_text(encoding="utf-8")
    code = text.split("```python\n")[1].split("lagrelax.register")[0]
    return code + f"lagrelax_{name} = Plugin().lagrelax_{name}\n"


def test_a_step_rule_and_a_driver_run_from_entry_points(site):
    site.add("rules", hook_example("step_rules"))
    site.add("methods", hook_example("drivers"))
    ruled = site.solve("small.rail", "--method", "subgradient", "--step-rule", "harmonic")
    driven = site.solve("small.rail", "--method", "averaging", "--max-iterations", 300)
    assert (ruled["setup"]["step_rule"], driven["method"]) == ("harmonic", "averaging")
    assert 4.3 < min(ruled["bound"], driven["bound"]) <= 4.5


def test_a_broken_plugin_troubles_only_whoever_asks_for_it(site):
    site.add("shaky", "import not_installed_anywhere")
    site.add("quitter", "raise SystemExit(3)")
    warnings = site.python("lagrelax", "plugins").stderr
    assert "warning: the plugin 'shaky' of shaky failed to load: ModuleNotFoundError" in warnings
    assert site.solve("small.rail")["status"] == "optimal"
    asked = site.python("lagrelax", "solve", "small.rail", "--oracle", "shaky", status=1)
    assert "not_installed_anywhere" in asked.stderr
    assert site.python("lagrelax", "plugins", "--no-third-party").stderr == ""


def test_two_plugins_with_one_name_are_both_named(site):
    site.add("first", hook_example("drivers"))
    site.add("second", hook_example("drivers"))
    asked = site.python("lagrelax", "solve", "small.rail", "--method", "averaging", status=1)
    assert "'averaging' comes from both first and second" in asked.stderr
    assert "averaging" not in site.python("lagrelax", "plugins", LAGRELAX_NO_THIRD_PARTY="1").stdout


@pytest.mark.usefixtures("install")
@pytest.mark.parametrize(
    ("code", "status", "message"),
    [
        (
            "class A(lagrelax.Driver):\n name = 'a'\n def solve(self, run): run.note('mine')",
            0,
            "mine",
        ),
        ("class A(lagrelax.Driver):\n name = 'a'", 1, "A must define solve"),
        ("class A(lagrelax.Driver):\n def solve(self, run): pass", 1, "A needs a name"),
        (
            "class A(lagrelax.Format):\n name = 'a'\n read = print\n n: int = lagrelax.option(1, "
            "'')",
            1,
            "needs @dataclass",
        ),
        ("@lagrelax.hookimpl\ndef lagrelax_driver(): pass", 1, "unknown hook 'lagrelax_driver'"),
        ("def (", 1, "SyntaxError"),
        ("", 1, "defines no component"),
    ],
)
def test_a_plugin_file(write, capsys, code, status, message):
    plugin = write("mine.py", f"import lagrelax\n{code}\n")
    assert (
        main(["solve", str(write("a.rail", COVER)), "--plugin", str(plugin), "--method", "a"])
        == status
    )
    assert message in "".join(capsys.readouterr())


def test_a_format_that_raises_while_sniffing_is_passed_over(install, write):
    class Clumsy(lagrelax.Format):
        name, read = "clumsy", None

        def matches_content(self, source):
            raise KeyError("oops")

    install(formats=[Clumsy])
    with pytest.warns(UserWarning, match="the format 'clumsy' was passed over"):
        assert lagrelax.read(write("a.rail", COVER)).origin.format == "rail"
