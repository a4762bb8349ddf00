"""Run BLAS on one thread, for results that do not depend on the thread count."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


class _OneBlasThread:
    """Keep BLAS on one thread, as its rounding depends on how many it has.

    The limit is global, so of concurrent callers only the last to leave lifts it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._n_callers = 0
        self._limit = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._n_callers:
                self._limit.enter_context(_blas_libraries().limit(limits=1))
            self._n_callers += 1
        try:
            yield
        finally:
            with self._lock:
                self._n_callers -= 1
                if not self._n_callers:
                    self._limit.close()


one_blas_thread = _OneBlasThread()


@cache
def _blas_libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
