"""Global settings of other libraries, changed for a while."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


class _SharedSetting:
    """A global setting, which of concurrent callers only the last to leave undoes."""

    def __init__(self, apply: Callable[[], AbstractContextManager[Any]]) -> None:
        self._apply, self._lock = apply, threading.Lock()
        self._n_callers, self._applied = 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._n_callers:
                self._applied.enter_context(self._apply())
            self._n_callers += 1
        try:
            yield
        finally:
            with self._lock:
                self._n_callers -= 1
                if not self._n_callers:
                    self._applied.close()


@_SharedSetting
def sending_data() -> AbstractContextManager[Any]:
    """Silence Dask's advice to scatter. Data in a graph outlive a lost worker."""
    if "distributed" not in sys.modules:
        # No cluster is in use, and on leaving Dask would delete all of its settings.
        return nullcontext()
    import dask

    return dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"})


@_SharedSetting
def one_blas_thread() -> AbstractContextManager[Any]:
    """Keep BLAS on one thread, as its rounding depends on how many it has."""
    return _blas_libraries().limit(limits=1)


@cache
def _blas_libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
