"""A Sphinx extension that documents components from their code.

``.. lagrelax-component:: oracle knapsack`` renders one component. Without the name it renders all
of that kind, and ``:package:`` keeps those of one package.
"""

from collections.abc import Callable, Iterator
from importlib.metadata import version
from typing import Any, ClassVar

from docutils import nodes
from docutils.parsers.rst import directives
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from lagrelax.describing import abilities, default_of, description
from lagrelax.errors import LagrelaxError, unknown_name
from lagrelax.hookspecs import HOOK_OF_KIND
from lagrelax.options import specs_of
from lagrelax.registry import Entry, installed

_KINDS = {kind.kind.replace(" ", "-"): kind for kind in HOOK_OF_KIND}

# In characters, for the builders that do not size a table themselves.
_COLUMN_WIDTHS = 18, 10, 32, 20


class ComponentDirective(SphinxDirective):
    required_arguments = 1
    optional_arguments = 1
    option_spec: ClassVar[dict[str, Callable[[str], Any]]] = {"package": directives.unchanged}

    def run(self) -> list[nodes.Node]:
        try:
            entries = self._entries()
        except LagrelaxError as error:
            raise self.error(str(error)) from None
        items = [_item(entry) for entry in sorted(entries, key=lambda entry: entry.component.name)]
        return [nodes.definition_list("", *items)]

    def _entries(self) -> list[Entry]:
        kind, *names = self.arguments
        if kind not in _KINDS:
            raise unknown_name("kind", kind, _KINDS)
        registry = installed()
        classes = [registry.find(_KINDS[kind], name) for name in names] or registry.classes(
            _KINDS[kind]
        )
        entries = [entry for entry in registry.entries if entry.component in classes]
        package = self.options.get("package")
        if package and package not in (entry.package for entry in entries):
            raise unknown_name("package", package, (entry.package for entry in entries))
        return [entry for entry in entries if package in (None, entry.package)]


def _item(entry: Entry) -> nodes.definition_list_item:
    component = entry.component
    term = nodes.term(
        "", "", nodes.literal(text=component.name), nodes.Text(f" ({component.kind})")
    )
    body = nodes.definition(
        "", *map(_paragraph, filter(None, description(component).split("\n\n")))
    )
    if found := abilities(component):
        body += nodes.paragraph("", "", nodes.emphasis(text="; ".join(found).capitalize() + "."))
    if specs := specs_of(component):
        rows = [(f"`{each.name}`", default_of(each), each.help, each.expected) for each in specs]
        columns = [nodes.colspec(colwidth=width) for width in _COLUMN_WIDTHS]
        group = nodes.tgroup("", *columns, cols=len(columns))
        group += nodes.thead("", _row(("option", "default", "meaning", "values")))
        group += nodes.tbody("", *map(_row, rows))
        body += nodes.table("", group, classes=["colwidths-auto"])
    return nodes.definition_list_item("", term, body)


def _row(cells: tuple[str, ...]) -> nodes.row:
    return nodes.row("", *(nodes.entry("", _paragraph(cell)) for cell in cells))


def _paragraph(text: str) -> nodes.paragraph:
    return nodes.paragraph("", "", *_inline(text))


def _inline(text: str) -> Iterator[nodes.Node]:
    """Backquotes mark code, which reads the same whatever markup the page is in."""
    for position, part in enumerate(text.replace("``", "`").split("`")):
        yield nodes.literal(text=part) if position % 2 else nodes.Text(part)


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_directive("lagrelax-component", ComponentDirective)
    return {"version": version("lagrelax"), "parallel_read_safe": True}
