import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from lagrelax import hookimpl
from lagrelax.components import registry

settings.register_profile(
    "quick",
    max_examples=60,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=2000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
# A shell starts a background job with Ctrl-C ignored, and the tests that send it would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Likewise nohup and SIGHUP. A handler keeps the tests safe from it, and children get the default.
if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public instances, with their reference.tsv."""
    folder = os.environ.get("LAGRELAX_DATA")
    if not folder:
        pytest.skip("LAGRELAX_DATA is not set")
    if not Path(folder, "reference.tsv").is_file():
        pytest.fail(f"LAGRELAX_DATA is {folder}, which holds no reference.tsv")
    return Path(folder).resolve()


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes to a file of the given name, and returns its path."""

    def write_file(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture
def install():
    """Installs components for one test, as in ``install(formats=[MyFormat])``."""

    def install_components(drivers=(), oracles=(), formats=(), heuristics=()):
        class Plugin:
            lagrelax_drivers = hookimpl(lambda self: drivers)
            lagrelax_oracles = hookimpl(lambda self: oracles)
            lagrelax_heuristics = hookimpl(lambda self: heuristics)
            lagrelax_formats = hookimpl(lambda self: formats)

        registry.installed().register(Plugin(), "test-plugin")

    yield install_components
    registry.installed.cache_clear()
