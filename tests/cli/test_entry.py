import os
import re
import subprocess
import sys

import pytest

from lagrelax import Driver, PluginError


def driver_raising(error):
    class Faulty(Driver):
        name = "faulty"

        def solve(self, run):
            raise error

    return Faulty


def test_version(cli):
    assert re.fullmatch(r"lagrelax \d+\.\d+\S*\n", cli("--version").out)


def test_plugins_lists_components_packages_and_options(cli):
    status, out, _ = cli("plugins")
    assert status == 0
    for expected in ("penalty  (from lagrelax)", "-o alpha=", "box", "rail"):
        assert expected in out


@pytest.mark.parametrize("arguments", [[], ["slove"], ["solve"], ["solve", "a", "b"], ["--nope"]])
def test_a_usage_error_is_one_line(cli, arguments):
    status, out, err = cli(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)


@pytest.mark.parametrize(
    ("error", "expected_status", "message"),
    [
        (RuntimeError("two\nlines"), 1, "unexpected RuntimeError in test_entry.py"),
        (PluginError("broken"), 1, "error: broken"),
        (MemoryError(), 2, "out of memory"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_no_exception_escapes(cli, triangle, install, error, expected_status, message):
    install(drivers=[driver_raising(error)])
    status, _, err = cli("solve", triangle, "--method", "faulty")
    assert (status, err.count("\n")) == (expected_status, 1)
    assert message in err


def test_the_traceback_can_be_asked_for(cli, triangle, install, monkeypatch):
    install(drivers=[driver_raising(RuntimeError("here"))])
    monkeypatch.setenv("LAGRELAX_TRACEBACK", "1")
    with pytest.raises(RuntimeError, match="here"):
        cli("solve", triangle, "--method", "faulty")


def test_a_closed_pipe_is_silent_and_the_result_is_still_saved(triangle, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "lagrelax", "solve", triangle, "--output", tmp_path / "r.json"]
    with os.fdopen(writing, "wb") as pipe:
        process = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, check=False)
    assert (process.returncode, process.stderr) == (0, b"")
    assert (tmp_path / "r.json").exists()


def test_output_survives_an_ascii_terminal():
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    output = subprocess.check_output([sys.executable, "-m", "lagrelax", "plugins"], env=environment)
    assert b"Set covering" in output
