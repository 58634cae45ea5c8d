import json
import os
import signal
from dataclasses import dataclass
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lagrelax
from lagrelax import Driver, Format, Problem, option
from lagrelax.result.summary import safe_digits


@dataclass(frozen=True)
class Priced(Format):
    name = "priced"
    price: float = option(1.0, "the only cost")

    def read(self, source):
        return Problem([self.price], [[1]], 1, upper=1)


@dataclass(frozen=True)
class Echo(Driver):
    name = "echo"
    word: str = option("", "what to note")

    def solve(self, run):
        run.note(f"{self.word} {run.problem.costs[0]}")


class Impatient(Driver):
    name = "impatient"

    def solve(self, run):
        while run.proceed():
            run.evaluate(run.problem.row_lower / 2)
            signal.raise_signal(signal.SIGINT)


def test_the_summary_says_how_the_file_was_read_and_what_was_found(cli, triangle):
    status, out, err = cli("solve", triangle, "--method", "penalty")
    lines = dict(line.split(maxsplit=1) for line in out.splitlines())
    assert (status, err) == (0, "")
    assert lines["read"].endswith("as spp (by its content and name)")
    assert lines["problem"] == "set partitioning, minimise, 3 rows, 3 columns, 6 nonzeros"
    assert lines["status"].startswith("converged")
    assert 2.999 < float(lines["bound"].split()[0]) <= 3
    assert {"objective", "violation", "time"} <= lines.keys()


def test_json_is_alone_on_stdout_and_equals_the_saved_file(cli, triangle, tmp_path):
    flags = ["--gap", "1e-6", "--seed", 7, "--threads", 2, "--time-limit", 600, "--oracle", "box"]
    status, out, err = cli("solve", triangle, "--json", "--output", tmp_path / "r.json", *flags)
    assert (status, out) == (0, (tmp_path / "r.json").read_text())
    assert "as spp" in err
    expected = {"gap": 1e-6, "seed": 7, "threads": 2, "time_limit": 600, "oracle": "box"}
    assert expected.items() <= json.loads(out)["setup"].items()


def test_any_result_has_exit_status_zero(cli, triangle, write):
    status, out, _ = cli("solve", triangle, "--max-iterations", 0)
    assert (status, "iteration limit" in out) == (0, True)
    status, out, _ = cli("solve", write("bare.spp", "2 1  5 1 1"))
    assert (status, "infeasible" in out, "row r2" in out) == (0, True, True)


def test_options_go_to_the_format_or_the_method(cli, write, install):
    install(drivers=[Echo], formats=[Priced])
    path = write("a.priced", "text")
    _, out, _ = cli("solve", path, "--method", "echo", "-o", "price=4", "-o", "echo.word=a=b")
    assert "as priced (by its name), price=4.0" in out
    assert "a=b 4.0" in out


def test_check_reads_with_the_recorded_format_and_options(cli, write, install, tmp_path):
    install(formats=[Priced])
    path, saved = write("plain", "text"), tmp_path / "r.json"
    cli("solve", path, "--format", "priced", "-o", "price=4", "--output", saved)
    status, out, _ = cli("check", path, saved)
    assert (status, "price=4.0" in out) == (0, True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--method", "penalti"], "did you mean 'penalty'"),
        (["--oracle", "bux"], "did you mean 'box'"),
        (["--format", "rails"], "did you mean 'rail'"),
        (["--method", "penalty", "-o", "alpa=1"], "did you mean 'alpha'"),
        (["--method", "penalty", "-o", "alpha=x"], "alpha must be a number"),
        (["-o", "alpha"], "KEY=VALUE"),
        (["-o", "time-limit=1"], "use --time-limit"),
        (["--gap", "nan"], "--gap must be a number"),
        (["--max-iterations", "-1"], "--max-iterations must be a whole number"),
        (["--tim-limit=1"], "did you mean '--time-limit'"),
        (["--output", "no/such/folder.json"], "its folder does not exist"),
        (["--output", "."], "it is a folder"),
        ([], "absent.spp: no such file"),
    ],
)
def test_bad_usage_is_one_line_and_comes_before_the_read(cli, flags, message):
    status, out, err = cli("solve", "absent.spp", *flags)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_the_output_never_replaces_the_input(cli, triangle, tmp_path):
    before = triangle.read_bytes()
    (tmp_path / "link").symlink_to(triangle)
    status, _, err = cli("solve", triangle, "--output", tmp_path / "link")
    assert (status, triangle.read_bytes()) == (2, before)
    assert "would overwrite the input" in err


def test_an_interrupt_still_gives_a_result(cli, triangle, install):
    install(drivers=[Impatient])
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        status, out, _ = cli("solve", triangle, "--method", "impatient", "--json")
    finally:
        signal.signal(signal.SIGINT, inherited)
    result = json.loads(out)
    assert (status, result["status"], result["bound"]) == (130, "interrupted", pytest.approx(1.5))


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_a_printed_bound_is_still_a_bound(bound):
    below, above = (Decimal(safe_digits(bound, sense)) for sense in ("min", "max"))
    assert below <= Decimal(bound) <= above
    assert float(above - below) <= 1.01e-9 * abs(bound)


PROGRAM = {
    "a.cor": "NAME a\nROWS\n N c\n G r\nCOLUMNS\n x c 1 r 1\n y c 4 r 1\nENDATA\n",
    "a.tim": "TIME a\nPERIODS\n x c one\n y r two\nENDATA\n",
    "a.sto": "STOCH a\nINDEP DISCRETE\n RHS r 1 0.5\n RHS r 3 0.5\nENDATA\n",
    "a.smps": "a.cor\na.tim\na.sto\n",
}


@pytest.fixture
def program(write, tmp_path, monkeypatch):
    """A problem in several files, none of which may change."""
    monkeypatch.chdir(tmp_path)
    paths = [write(name, text) for name, text in PROGRAM.items()]
    yield
    assert [path.read_text() for path in paths] == list(PROGRAM.values())


@pytest.mark.usefixtures("program")
@pytest.mark.parametrize("victim", PROGRAM)
@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_no_output_replaces_any_file_of_the_problem(cli, victim, link):
    for name in ("alias.sol", "alias.png"):
        link(victim, name)
    for command, flag, name in (
        ("solve", "--output", victim),
        ("solve", "--output", f"absent/../{victim}"),
        ("solve", "--solution", "alias.sol"),
        ("solve", "--plot", "alias.png"),
        ("inspect", "--write-blocks", victim),
    ):
        status, _, err = cli(command, "a.smps", flag, name)
        assert (status, "would overwrite the input" in err) == (2, True)


@pytest.mark.usefixtures("program")
def test_the_inputs_stay_protected_in_another_folder(tmp_path, monkeypatch):
    problem = lagrelax.read("a.sto")
    monkeypatch.chdir(tmp_path.parent)
    with pytest.raises(lagrelax.InputError, match="would overwrite the input"):
        lagrelax.solve(problem, output=tmp_path / "a.tim")


@pytest.mark.usefixtures("program")
def test_a_start_gives_way_only_to_its_own_kind(cli, write):
    start = write("x.sol", "x 3\n")
    assert cli("solve", "a.sto", "--start", start, "--output", start)[0] == 2
    with pytest.raises(lagrelax.InputError, match="would overwrite the input"):
        lagrelax.solve(lagrelax.read("a.sto"), start=start, output=start)
    assert start.read_text() == "x 3\n"
    assert cli("solve", "a.sto", "--start", start, "--solution", start, "--output", "r")[0] == 0
    assert cli("solve", "a.sto", "--start", "r", "--output", "r")[0] == 0


@pytest.mark.usefixtures("program")
def test_two_outputs_cannot_share_a_new_file(cli):
    status, _, err = cli("solve", "a.sto", "--output", "run.png", "--plot", "./run.png")
    assert (status, "--output and --plot must name different files" in err) == (2, True)
