from importlib.metadata import version as installed_version

from docutils import nodes
from latex2mathml.converter import convert

project = "lagrelax"
release = installed_version("lagrelax")
extensions = ["lagrelax.sphinx", "myst_parser", "sphinx.ext.autodoc"]
html_theme = "furo"
html_show_copyright = False
default_role = "py:obj"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["formulas.css"]


def setup(app):
    """Formulas become MathML, which browsers draw without a script or a network."""

    def inline(writer, node):
        writer.body.append(convert(node.astext()))
        raise nodes.SkipNode

    def displayed(writer, node):
        writer.body.append(f'<div class="formula">{convert(node.astext(), display="block")}</div>')
        raise nodes.SkipNode

    app.add_html_math_renderer("mathml", (inline, None), (displayed, None))
