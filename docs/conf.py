from importlib.metadata import version as installed_version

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
