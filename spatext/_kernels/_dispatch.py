"""Choose the widest build of the vectorised kernels that the processor runs."""

import os
import threading
from importlib import import_module
from types import ModuleType

_WIDTHS = {"baseline": 2, "avx2": 4, "avx512": 8}


def available_builds() -> list[str]:
    """The builds that this processor can run, narrowest first."""
    widest = import_module(
        "spatext._kernels.bivariate._pairwise_baseline"
    ).widest_supported
    return [name for name, width in _WIDTHS.items() if width <= widest]


def chosen_build() -> str:
    """The widest build, unless SPATEXT_SIMD names another."""
    builds = available_builds()
    build = os.environ.get("SPATEXT_SIMD") or builds[-1]
    if build not in builds:
        raise ValueError(
            f"SPATEXT_SIMD is {build!r}, but this processor runs only {builds}."
        )
    return build


def load(source: str, build: str | None = None) -> ModuleType:
    """Import one build of a source."""
    return import_module(f"spatext._kernels.{source}_{build or chosen_build()}")


def may_thread() -> bool:
    """Whether a kernel may use all cores.

    Another thread is likely one of a pool, as of joblib or Dask, that has them all.
    """
    return threading.current_thread() is threading.main_thread()
