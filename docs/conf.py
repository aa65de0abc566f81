"""Sphinx's settings for the manual. Run ``make docs``."""

import sys
from pathlib import Path

import epiwidgets

sys.path.insert(0, str(Path(__file__).parent / "site"))

project = "epiwidgets"
release = epiwidgets.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon", "manual"]

# The source folder is the repository, so that one relative link works both there and in the site.
root_doc = "README"
source_suffix = {".md": "markdown", ".ipynb": "markdown"}
include_patterns = ["README.md", "docs/*.md", "notebooks/*.ipynb"]
# Without these, Sphinx would walk through every environment in search of pages.
exclude_patterns = [".*", "build", "node_modules", "**/.ipynb_checkpoints"]

nitpicky = True
# A type in a docstring is often another library's, or a phrase such as "list of str".
nitpick_ignore_regex = [("py:class", ".*")]
myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 4
# Quotation marks stay straight, because many of them enclose the value of an argument.
smartquotes_action = "De"

default_role = "literal"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
autosummary_generate = False
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "epiwidgets"
html_math_renderer = "mathml"
html_static_path = ["site/style.css"]
html_css_files = ["style.css"]
html_show_copyright = False
html_copy_source = False
