"""The package's structure is what doc/architecture.rst and doc/api.rst say."""

import ast
import pkgutil
import re
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

import spatext

PACKAGE = Path(spatext.__file__).parent
DOC = Path(__file__).parents[1] / "doc"
DEPENDENCIES = {
    *("dask", "distributed", "joblib", "numpy", "pandas"),
    *("scipy", "sklearn", "statsmodels", "xarray"),
}


def imported_names(source, package):
    """Yield the line and the full dotted name of each import, at any depth."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((node.lineno, f"{base}.{alias.name}") for alias in node.names)


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


@pytest.fixture(scope="module")
def imports():
    """Every import: where it stands, its module's dotted name, and what it names."""
    found = []
    for path in sorted(PACKAGE.rglob("*.py")):
        file = path.relative_to(PACKAGE.parent)
        module, package = file.with_suffix("").parts, ".".join(file.parent.parts)
        for line, name in imported_names(path.read_text("utf-8"), package):
            found.append((f"{file}:{line}: {name}", module, name.split(".")))
    return found


@pytest.fixture(scope="module")
def depths():
    """The layer of each folder and top-level module, counted from the top."""
    text = (DOC / "architecture.rst").read_text("utf-8")
    table = re.search(r"^Layers\n-+\n(.*?)^-+$", text, re.M | re.S)[1]
    rows = re.findall(r"^ +\* - (``.*)$", table, re.M)
    modules = {path.stem for path in PACKAGE.glob("*.py")} - {"__init__", "__main__"}
    return dict.fromkeys(modules, len(rows)) | {
        folder: depth
        for depth, row in enumerate(rows)
        for folder in re.findall(r"``(\w+)``", row)
    }


@pytest.fixture(scope="module")
def listed():
    """The entries of doc/api.rst, by the title of their section."""
    text = (DOC / "api.rst").read_text("utf-8")
    _, *parts = re.split(r"^`*([\w.]+)`*\n-+$", text, flags=re.M)
    return {
        title: re.findall(r"^   ~?([\w.]+)$", body, re.M)
        for title, body in zip(parts[::2], parts[1::2], strict=True)
    }


def test_nested_and_relative_imports_are_seen():
    source = "import a._b as c\ndef f():\n    from ..storage import _fit"
    found = list(imported_names(source, "spatext.margins"))
    assert found == [(1, "a._b"), (3, "spatext.storage._fit")]


def test_every_folder_has_a_layer(depths):
    folders = {path.parent.name for path in PACKAGE.glob("*/*.py")}
    assert folders <= set(depths)


def test_imports_point_only_down(imports, depths):
    def depth(parts):
        # The package itself gathers every layer, so it is at the top.
        return depths.get(parts[1], 0) if parts[1:] else 0

    upward = [
        where
        for where, module, name in imports
        if name[0] == "spatext" and depth(name) < depth(module)
    ]
    assert upward == []


def test_nothing_private_is_imported_from_a_dependency(imports):
    private = [
        where
        for where, _, name in imports
        if name[0] in DEPENDENCIES and any(map(is_private, name))
    ]
    assert private == []


def test_the_manual_lists_exactly_the_public_names(listed):
    inner = [each.name for each in pkgutil.iter_modules([str(PACKAGE)])]
    public = {
        f"spatext.{name}": sorted(import_module(f"spatext.{name}").__all__)
        for name in inner
        if not name.startswith("_")
    }
    # A module that promises anything has a section, in place of an entry.
    public = {module: names for module, names in public.items() if names}
    modules = {module.removeprefix("spatext.") for module in public}
    assert modules <= set(spatext.__all__)
    public["spatext"] = sorted(set(spatext.__all__) - modules)
    assert public == {k: sorted(v) for k, v in listed.items() if k != "Results"}


def test_every_listed_name_exists_and_is_documented(listed):
    for title, names in listed.items():
        module = "spatext" if title == "Results" else title
        for name in names:
            assert pkgutil.resolve_name(f"{module}.{name}").__doc__, name
