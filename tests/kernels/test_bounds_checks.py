"""`make test-thorough` says that the kernels check their indices. This holds it to that."""

import os
from pathlib import Path

import pytest

from lagrelax_kernels import row_systems


@pytest.mark.skipif("LAGRELAX_CHECK_BOUNDS" not in os.environ, reason="an ordinary build")
def test_the_kernels_in_use_check_their_bounds():
    assert b"Out of bounds on buffer access" in Path(row_systems.__file__).read_bytes()
