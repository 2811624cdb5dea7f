"""Sphinx settings. A build shows the outputs that refresh.py has stored."""

import sphinx_autosummary_accessors

import fdsmbp  # noqa: F401  (registers the accessor)

project = "fdsmbp"
copyright = "The fdsmbp developers"
html_theme = "furo"
html_title = project
html_static_path = ["_static"]
html_css_files = ["wide.css"]

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_autosummary_accessors",
]
templates_path = [sphinx_autosummary_accessors.templates_path]
exclude_patterns = ["_build", "**/.ipynb_checkpoints"]

autodoc_typehints = "none"
default_role = "literal"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"
