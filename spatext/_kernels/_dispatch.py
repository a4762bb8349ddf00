"""Choose the widest build of the vectorised kernels that the processor runs."""

import os
import threading
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

_WIDTHS = {"baseline": 2, "avx2": 4, "avx512": 8}
_SOURCES = "bivariate._pairwise", "_sums", "simulation._orthant"

_forked = threading.Event()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forked.set)


def available_builds() -> list[str]:
    """The builds that are installed and that this processor runs, narrowest first."""
    widest = import_module(
        "spatext._kernels.bivariate._pairwise_baseline"
    ).widest_supported
    return [
        name
        for name, width in _WIDTHS.items()
        if width <= widest
        and all(find_spec(f"spatext._kernels.{source}_{name}") for source in _SOURCES)
    ]


def chosen_build() -> str:
    """The widest build, unless SPATEXT_SIMD names another."""
    builds = available_builds()
    build = os.environ.get("SPATEXT_SIMD") or builds[-1]
    if build not in builds:
        raise ValueError(
            f"SPATEXT_SIMD is {build!r}, but this processor runs only {builds} of the "
            "builds that are installed."
        )
    return build


def load(source: str, build: str | None = None) -> ModuleType:
    """Import one build of a source."""
    return import_module(f"spatext._kernels.{source}_{build or chosen_build()}")


def may_thread() -> bool:
    """Whether a kernel may use all cores.

    Another thread is likely one of a pool, as of joblib or Dask, that has them all. In
    a forked child, GNU OpenMP would wait for ever for the threads of the parent.
    """
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and not _forked.is_set()
