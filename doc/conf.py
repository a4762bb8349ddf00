"""Sphinx's settings for the manual."""

import re

import spatext

project, release = "spatext", spatext.__version__
author = copyright = "the spatext developers"
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "literal"
html_theme_options = {"page_width": "1080px", "fixed_sidebar": True}
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": "demo.py",
    "download_all_examples": False,
    "write_computation_times": False,
}


def escape_bars(app, what, name, obj, options, lines):
    """Docstrings write |x| plainly, which Sphinx would take for a substitution."""
    for i, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[i] = re.sub(r"(?<!\\)\|", r"\\|", line)


def setup(app):
    app.connect("autodoc-process-docstring", escape_bars)
