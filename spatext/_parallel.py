"""Run independent tasks through joblib, with a progress bar."""

import copy
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed

from spatext._settings import sending_data

T = TypeVar("T")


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
        parallel = Parallel(self.n_jobs, backend=backend, return_as="generator")
        client = getattr(get_active_backend()[0], "client", None)
        if client is None or effective_n_jobs(self.n_jobs) == 1:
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
