"""A Sphinx extension that documents components from their code.

``.. lagrelax-component:: oracle knapsack`` renders one component. Without the name it renders all
of that kind, and ``:package:`` keeps those of one package.
"""

from collections.abc import Callable, Iterable, Iterator
from hashlib import sha256
from importlib.metadata import version
from typing import Any, ClassVar, TypeAlias

from docutils import nodes
from docutils.parsers.rst import directives
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.docutils import SphinxDirective

from lagrelax.components.descriptions import abilities, default_of, description
from lagrelax.components.hookspecs import HOOK_OF_KIND
from lagrelax.components.options import specs_of
from lagrelax.components.registry import Entry, installed
from lagrelax.errors import LagrelaxError, unknown_name

# A directive's arguments and its package.
_Query: TypeAlias = tuple[tuple[str, ...], str | None]

_KINDS = {kind.kind.replace(" ", "-"): kind for kind in HOOK_OF_KIND}

# In characters, for the builders that do not size a table themselves.
_COLUMN_WIDTHS = 18, 10, 32, 20


class ComponentDirective(SphinxDirective):
    required_arguments = 1
    optional_arguments = 1
    option_spec: ClassVar[dict[str, Callable[[str], Any]]] = {"package": directives.unchanged}

    def run(self) -> list[nodes.Node]:
        query = tuple(self.arguments), self.options.get("package")
        _shown(self.env).setdefault(self.env.docname, {})[query] = _digest(query)
        try:
            return [_listing(query)]
        except LagrelaxError as error:
            raise self.error(str(error)) from None


def _listing(query: _Query) -> nodes.definition_list:
    entries = sorted(_entries(query), key=lambda entry: entry.component.name)
    return nodes.definition_list("", *map(_item, entries))


def _entries(query: _Query) -> list[Entry]:
    (kind, *names), package = query
    if kind not in _KINDS:
        raise unknown_name("kind", kind, _KINDS)
    registry = installed()
    classes = [registry.find(_KINDS[kind], name) for name in names] or registry.classes(
        _KINDS[kind]
    )
    entries = [entry for entry in registry.entries if entry.component in classes]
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


def _digest(query: _Query) -> str:
    """Of what is rendered. File times would miss a base class, a new plugin or a removed one."""
    try:
        text = _listing(query).pformat()
    except LagrelaxError as error:
        text = str(error)
    return sha256(text.encode(errors="backslashreplace")).hexdigest()


def _shown(env: BuildEnvironment) -> dict[str, dict[_Query, str]]:
    """For each page, the digest of each directive. Sphinx saves it between builds."""
    shown: dict[str, dict[_Query, str]] = vars(env).setdefault("lagrelax_shown", {})
    return shown


def _stale_pages(app: Sphinx, env: BuildEnvironment, *_: object) -> list[str]:
    return [
        page
        for page, digests in _shown(env).items()
        if page in env.found_docs and any(_digest(each) != digests[each] for each in digests)
    ]


def _forget_page(app: Sphinx, env: BuildEnvironment, page: str) -> None:
    _shown(env).pop(page, None)


def _merge_pages(
    app: Sphinx, env: BuildEnvironment, pages: Iterable[str], other: BuildEnvironment
) -> None:
    _shown(env).update({page: _shown(other)[page] for page in pages if page in _shown(other)})


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_directive("lagrelax-component", ComponentDirective)
    app.connect("env-get-outdated", _stale_pages)
    app.connect("env-purge-doc", _forget_page)
    app.connect("env-merge-info", _merge_pages)
    return {"version": version("lagrelax"), "env_version": 1, "parallel_read_safe": True}
