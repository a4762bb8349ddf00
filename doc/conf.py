"""Sphinx's settings for the manual."""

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
