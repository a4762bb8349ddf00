"""The outcome of the spatial test."""

from dataclasses import dataclass, field

import pandas as pd

from spatext._test_result import TestResult


@dataclass(frozen=True, eq=False, kw_only=True)
class SpatialTestResult(TestResult):
    """The outcome of :func:`spatial_test`.

    Attributes
    ----------
    statistic : float
        The number of distance classes in which independence is rejected.
    pvalue : float
        That of independence in every class: the least `adjusted_pvalue`.
    classes : DataFrame
        A row for each class: its edges `lower` and `upper`; the mean `distance`,
        number `n_pairs` and mean `madogram` of its tested pairs; its `statistic`
        and `pvalue`; Benjamini and Hochberg's `adjusted_pvalue` over the classes;
        and `reject`, whether that is at most `fdr`. The statistic is the number of
        pairs rejected or, for a single realisation, the standardised madogram.
    pairs : DataFrame or None
        A row for each pair in a class: `first`, `second`, `distance`, `class`,
        `n_times`, `madogram`, `statistic`, `pvalue` and `reject`. The figures of an
        untested pair are NaN. None for a single realisation.
    null_rejections : DataFrame or None
        The number of pairs rejected in each resample (row) and tested class
        (column). None for a single realisation.
    """

    classes: pd.DataFrame = field(repr=False)
    pairs: pd.DataFrame | None = field(repr=False)
    null_rejections: pd.DataFrame | None = field(repr=False)

    def summary(self) -> str:
        """Return the overall test, the table of classes and the notes, as text."""
        head, *notes = super().__str__().splitlines()
        table = self.classes.to_string(float_format="{:.4g}".format)
        return "\n".join([head, table, *notes])

    def __str__(self) -> str:
        return self.summary()
