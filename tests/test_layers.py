"""The package's structure is what doc/architecture.rst and doc/api.rst say.

The order of the layers is in pyproject.toml, where import-linter reads it.
"""

import ast
import pkgutil
import re
from collections import Counter
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

import spatext
from spatext.margins import Margins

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


def imported_file(name):
    """The file that a dotted name comes from, as a tuple of its parts."""
    for n in range(len(name), 0, -1):
        for parts in (tuple(name[:n]), (*name[:n], "__init__")):
            path = PACKAGE.parent.joinpath(*parts)
            if any(path.with_suffix(kind).exists() for kind in (".py", ".pyx")):
                return parts
    return None


def test_no_file_is_in_a_cycle(imports):
    graph = TopologicalSorter()
    for _, module, name in imports:
        if name[0] == "spatext" and (file := imported_file(name)) != module:
            graph.add(module, file)
    assert len(list(graph.static_order())) > 100


def test_a_folder_is_used_through_its_init(imports):
    reaching = [
        where
        for where, module, name in imports
        if name[0] == "spatext"
        and is_private((file := imported_file(name))[-1])
        and file[:-1] not in (module[:-1], ("spatext",))
        # The kernels' subfolders hold only compiled sources, and have no `__init__`.
        and not file[1] == module[1] == "_kernels"
    ]
    assert reaching == []


def test_no_folder_holds_over_twenty_files():
    sources = (p for p in PACKAGE.rglob("*.*") if p.suffix not in (".so", ".pyc"))
    assert max(Counter(path.parent for path in sources).values()) <= 20


def test_only_margins_ask_which_class_margins_are():
    def subclasses(cls):
        return {cls.__name__}.union(*map(subclasses, cls.__subclasses__()))

    kinds = subclasses(Margins) - {"Margins"}
    asking = [
        f"{path.relative_to(PACKAGE)}:{node.lineno}"
        for path in PACKAGE.rglob("*.py")
        if path.parent != PACKAGE / "margins"
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func) in ("isinstance", "issubclass")
        and kinds & set(re.findall(r"\w+", ast.unparse(node.args[1])))
    ]
    assert asking == []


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
        f"spatext.{name}": sorted(
            vars(import_module(f"spatext.{name}")).get("__all__", [])
        )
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
