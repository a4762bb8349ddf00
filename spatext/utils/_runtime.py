"""Share the machine: its memory, its threads, and tasks run side by side."""

import copy
import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import (
    AbstractContextManager,
    ExitStack,
    contextmanager,
    nullcontext,
    suppress,
)
from dataclasses import dataclass
from functools import cache, partial
from operator import call
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from joblib import effective_n_jobs, wrap_non_picklable_objects
from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

from spatext.exceptions import SpatextWarning
from spatext.utils._messages import warn

# Any machine has this much, so a small job need not ask.
_ALWAYS = 2**26
_USUAL = 16 * 10**9
T = TypeVar("T")


# The cached property of Python 3.11 holds one lock for all instances. On a Dask worker,
# a task that waits for it keeps the thread that the lock's holder needs for its own.
if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property
else:

    class cached_property:
        def __init__(self, function: Any) -> None:
            self.function, self.__doc__ = function, function.__doc__

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            value = vars(instance)[self.function.__name__] = self.function(instance)
            return value


def memory_limit() -> int:
    """Bytes allowed by the machine, the container and the process, where known."""
    limits = []
    if sys.platform == "win32":
        kilobytes = ctypes.c_uint64()
        ask = ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory
        ask(ctypes.byref(kilobytes))
        limits.append(1024 * kilobytes.value)
    else:
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            limits.append(resource.getrlimit(kind)[0])
        for name in ("memory.max", "memory/memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min((limit for limit in limits if limit > 0), default=_USUAL)


def fits_in_memory(n_bytes: float) -> bool:
    return n_bytes <= _ALWAYS or n_bytes <= memory_limit()


def require_memory(n_bytes: float, job: str, cure: str) -> None:
    """Refuse a job that cannot fit, before it allocates."""
    if not fits_in_memory(n_bytes):
        raise ValueError(
            f"{job} needs about {n_bytes / 1e9:,.1f} GB of memory, and the limit is "
            f"{memory_limit() / 1e9:,.1f} GB. {cure}"
        )


def batches(n_rows: int, size: int) -> list[slice]:
    """Cut rows into runs of `size`, or of one row if that is less than 1."""
    size = max(size, 1)
    return [slice(i, min(i + size, n_rows)) for i in range(0, n_rows, size)]


def require_time(seconds: float, job: str, cure: str) -> None:
    """Refuse a job that would take days, and warn of one that takes hours.

    The `seconds` come from the job's size and not from a clock, so that every machine
    refuses the same jobs. They are right to within a factor of about 3, or too few.
    """
    if (hours := seconds / 3600) > 48:
        raise ValueError(f"{job} would take {hours / 24:,.0f} days or more. {cure}")
    if hours > 1:
        warn(f"{job} may take {hours:.1f} hours or more. {cure}", SpatextWarning)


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


@dataclass(frozen=True)
class _Job:
    """All that the calls of one map need, as one object on Dask's workers."""

    function: Callable[..., Any]
    items: Sequence[Any]
    shared: tuple[Any, ...]

    def run(self, index: int) -> Any:
        # A copy, since a call that is repeated must find its Generator as it was.
        return self.function(copy.deepcopy(self.items[index]), *self.shared)


@dataclass(frozen=True)
class Runner:
    """How to run long work. With `verbose` None, a person watching gets a bar."""

    n_jobs: int | None = None
    verbose: bool | None = None

    def map(
        self, function: Callable[..., T], items: Sequence[Any], *shared: Any, label: str
    ) -> list[T]:
        """Return ``function(item, *shared)`` for each item, in order."""
        # Dask's backend would take even one job to the cluster.
        backend = "sequential" if self.n_jobs == 1 else None
        active = get_active_backend()[0]
        streams = self.n_jobs == 1 or active.supports_return_generator
        return_as = "generator" if streams else "list"
        parallel = Parallel(self.n_jobs, backend=backend, return_as=return_as)
        client = getattr(active, "client", None)
        if not streams:
            # The multiprocessing backend also lacks cloudpickle, which lambdas need.
            tasks = (partial(function, item, *shared) for item in items)
            calls = (delayed(call)(wrap_non_picklable_objects(task)) for task in tasks)
        elif client is None or effective_n_jobs(self.n_jobs) == 1:
            calls = (delayed(function)(item, *shared) for item in items)
        else:
            # Sent once. Unlike scattered data, a task's result outlives a lost worker.
            with sending_data():
                job = client.submit(partial(_Job, function, items, shared), pure=False)
            calls = (delayed(_Job.run)(job, index) for index in range(len(items)))
        results = parallel(calls)
        with self.progress(len(items), label) as bar:
            done = []
            for result in results:
                done.append(result)
                bar.update()
        return done

    def progress(self, total: int, label: str) -> Any:
        """A progress bar, to be used as a context."""
        from tqdm.auto import tqdm

        watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        show = watched if self.verbose is None else self.verbose
        delay = 0 if self.verbose else 1
        return tqdm(total=total, desc=label, disable=not show, delay=delay, leave=False)
