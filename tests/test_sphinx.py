"""A page is built again when, and only when, what it shows of the components has changed."""

import io

import pytest
from sphinx.application import Sphinx
from sphinx.util.docutils import docutils_namespace

import lagrelax
from lagrelax.components.registry import installed

PAGES = {"index": "oracle mine", "oracles": "oracle", "formats": "format"}


def oracle(name, words):
    members = {"name": name, "__doc__": words, "build": lambda self, problem, block: None}
    return type("Own", (lagrelax.OracleFactory,), members)


@pytest.fixture
def build(tmp_path, write, install):
    """Builds with only these added components, and returns the text of the pages that were read."""
    write("conf.py", "extensions = ['lagrelax.sphinx']")
    for page, arguments in PAGES.items():
        write(f"{page}.rst", f":orphan:\n\n.. lagrelax-component:: {arguments}\n")

    def build_with(*components):
        installed.cache_clear()
        install(oracles=components)
        read, out = [], tmp_path / "out"
        with docutils_namespace():
            app = Sphinx(tmp_path, tmp_path, out, out / "trees", "text", None, io.StringIO())
            app.connect("source-read", lambda app, page, text: read.append(page))
            app.build()
        return {page: (out / f"{page}.txt").read_text("utf-8") for page in read}

    return build_with


def test_an_edit_reaches_the_pages_that_show_the_component(build):
    assert build(oracle("mine", "First words.")).keys() == PAGES.keys()
    assert build(oracle("mine", "First words.")) == {}
    pages = build(oracle("mine", "Other words."))
    assert pages.keys() == {"index", "oracles"}
    assert all("Other words." in text for text in pages.values())


def test_components_come_and_go(build):
    assert "Mine." not in build()["index"]
    assert "Mine." in build(oracle("mine", "Mine."))["index"]
    pages = build(oracle("mine", "Mine."), oracle("new", "New."))
    assert pages.keys() == {"oracles"}
    assert "New." in pages["oracles"]
    assert "New." not in build(oracle("mine", "Mine."))["oracles"]
