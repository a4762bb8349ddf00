"""Run independent tasks through joblib, with a progress bar."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from sklearn.utils.parallel import Parallel, delayed

T = TypeVar("T")


@dataclass(frozen=True)
class Runner:
    """How to run long work. With `verbose` None, a person watching gets a bar."""

    n_jobs: int | None = None
    verbose: bool | None = None

    def map(
        self, function: Callable[..., T], items: Sequence[Any], *shared: Any, label: str
    ) -> list[T]:
        """Return ``function(item, *shared)`` for each item, in order."""
        parallel = Parallel(self.n_jobs, return_as="generator")
        results = parallel(delayed(function)(item, *shared) for item in items)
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
