"""A small file that stands for a large problem is judged by the memory that is free."""

import sys

import pytest

import lagrelax
from lagrelax_plugins.formats import memory


@pytest.mark.parametrize("nodes", [250, 1_000_000])
def test_a_header_alone_cannot_exhaust_the_memory(write, monkeypatch, nodes):
    monkeypatch.setattr(memory, "free_memory", lambda: 100 << 20)
    with pytest.raises(lagrelax.InputError, match=f"a.maxcut: .* {nodes:,} nodes need about"):
        lagrelax.read(write("a.maxcut", f"{nodes} 1\n1 2 1\n"))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux reports what is in use")
def test_a_limit_on_the_process_counts(monkeypatch):
    assert memory.free_memory() > 1 << 20
    monkeypatch.setattr("resource.getrlimit", lambda _: (1 << 20, 1 << 20))
    assert memory.free_memory() < 0
