"""What a fit tells the risk engine."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
from joblib import effective_n_jobs

from spatext.core import Calendar, Places
from spatext.margins import Margins, Refits
from spatext.models import DependenceModel, field_seconds
from spatext.risk._draws import Fields, FieldSource
from spatext.utils import Runner, require_memory, require_time


@dataclass(frozen=True, eq=False)
class Hazard:
    """A fit at some places. With no `model`, the places are independent.

    `refits` and `models` give the replicates, or raise ValueError with the reason.
    """

    places: Places
    model: DependenceModel | None
    margins: Margins
    refits: Callable[[], Refits]
    models: Callable[[], Mapping[int, DependenceModel]]
    threshold: float | None
    runner: Runner
    random_state: Any
    #: Makes the source of fields, from a model, the places and a summary.
    fields: Callable[[Any, Places, Any], FieldSource] = Fields
    #: The fit's own warnings that every answer must repeat.
    warnings: Sequence[str] = ()

    def check_size(self, n_fields: int, steps: int) -> None:
        """Refuse fields that are too large for the memory, or would take days."""
        n = len(self.places)
        job = f"Drawing {n_fields:,} fields of {n * steps:,} values"
        cure = "Use fewer places or steps, or a smaller n_fields."
        # A batch has at least 100 fields, and a few working copies of each.
        require_memory(2400 * n * steps, job, cure)
        seconds = steps * (field_seconds(n) if self.model else n * field_seconds(1))
        require_time(
            n_fields * seconds / effective_n_jobs(self.runner.n_jobs), job, cure
        )

    @cached_property
    def times(self) -> pd.Index:
        return self.margins._record.times

    @cached_property
    def calendar(self) -> Calendar:
        return self.margins._record.calendar

    @property
    def is_of_maxima(self) -> bool:
        """Whether each value is the extreme of a block, as far as can be told."""
        is_whole = self.threshold is None and self.margins._tail_probability in (0, 1)
        return is_whole and not self.calendar.is_daily
