"""Sphinx settings. A build shows the outputs that refresh.py has stored."""

project = "fdsmbp"
copyright = "The fdsmbp developers"
html_theme = "furo"
html_title = project
html_static_path = ["_static"]
html_css_files = ["wide.css"]

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "**/.ipynb_checkpoints"]

# The methods left out are scikit-learn's, and their help links to its own site.
autodoc_default_options = {"members": True, "exclude-members": "set_fit_request, set_score_request"}
autodoc_typehints = "none"
default_role = "literal"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"
