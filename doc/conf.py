"""Sphinx's settings for the manual."""

import re

from docutils import nodes
from latex2mathml.converter import convert

import spatext

project, release = "spatext", spatext.__version__
author = copyright = "the spatext developers"
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
html_math_renderer = "mathml"
html_static_path, html_css_files = ["_static"], ["manual.css"]
default_role = "literal"
html_theme_options = {"page_width": "1080px"}
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
}


def escape_bars(app, what, name, obj, options, lines):
    """Docstrings write |x| plainly, which Sphinx would take for a substitution."""
    for i, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[i] = re.sub(r"(?<!\\)\|", r"\\|", line)


def visit_math(self, node):
    """Browsers draw MathML themselves, so the manual needs no network."""
    if isinstance(node, nodes.math):
        self.body.append(convert(node.astext()))
    else:
        for line in node.astext().replace("&", "").split(r"\\"):
            self.body.append(
                f'<div class="math">{convert(line, display="block")}</div>'
            )
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (visit_math, None), (visit_math, None))
    app.connect("autodoc-process-docstring", escape_bars)
