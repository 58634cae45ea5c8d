import subprocess
import sys

import pytest
import threadpoolctl

from lagrelax.support import blas
from lagrelax.support.blas import single_threaded_blas

LATE_IMPORT = """
import sys, threadpoolctl, lagrelax

def counts():
    pools = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
    return [each["num_threads"] for each in pools]

def load(_):
    import scipy.linalg
    during.extend(counts())
    assert type(scipy.__loader__) is type(scipy.__spec__.loader) is type(lagrelax.__loader__)

before, during, finders = counts(), [], list(sys.meta_path)
lagrelax.solve(lagrelax.Problem([1], [[1]], 1, upper=2), "subgradient", callback=load)
assert set(during) == {1} and set(counts()) == set(before), (before, during, counts())
assert set(finders) <= set(sys.meta_path) and "lagrelax.support.blas" not in str(sys.meta_path)
"""


def counts():
    pools = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
    return {each["num_threads"] for each in pools}


@pytest.fixture
def two_threads():
    with threadpoolctl.threadpool_limits(2, user_api="blas"):
        if counts() != {2}:
            pytest.skip("no BLAS here takes a number of threads")
        yield


@pytest.mark.usefixtures("two_threads")
def test_a_blas_that_is_imported_during_a_run_is_limited_and_restored():
    done = subprocess.run([sys.executable, "-c", LATE_IMPORT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.usefixtures("two_threads")
def test_the_last_of_overlapping_runs_restores_the_counts():
    first, second = single_threaded_blas(), single_threaded_blas()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    assert counts() == {1}
    second.__exit__(None, None, None)
    assert counts() == {2}


@pytest.mark.usefixtures("two_threads")
def test_an_error_restores_the_counts():
    with pytest.raises(ModuleNotFoundError), single_threaded_blas():
        __import__("not_installed_anywhere")
    assert counts() == {2}


def test_libraries_are_searched_only_after_a_compiled_module_was_imported(monkeypatch, write):
    with single_threaded_blas():
        monkeypatch.setattr(blas, "ThreadpoolController", pytest.fail)
    monkeypatch.syspath_prepend(write("pure_python.py", "ANSWER = 1").parent)
    with single_threaded_blas():
        assert __import__("pure_python").ANSWER == 1
