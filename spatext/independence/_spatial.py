"""The madogram test by distance class."""

from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import false_discovery_control

from spatext.core import (
    DistanceClasses,
    Pairs,
    Sites,
    check_informative,
    check_sites,
    check_values,
    code_doubts,
    select_pairs,
    warn_of_input,
    with_dry_ties,
)
from spatext.exceptions import DataWarning, InferenceWarning
from spatext.independence._input import (
    MIN_VALUES,
    SCOPE,
    as_column,
    check_probability,
    heavily_tied,
    warn_of_ties,
)
from spatext.independence._statistics import class_tests, pair_tests, testable
from spatext.utils import (
    Floats,
    Integers,
    Seed,
    TestResult,
    check_count,
    check_generator,
    listing,
    stations_named,
    warn,
)

_FIGURES = ["madogram", "statistic", "pvalue"]
_ONE_FIELD = (
    "One realisation: the margins must be the same at every station. Dependence that "
    "lifts the whole field at once cannot be seen, so a class that is not rejected "
    "may still be dependent."
)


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


def spatial_test(
    X: Any,
    y: Any,
    bins: int | ArrayLike = 10,
    *,
    fdr: float = 0.05,
    n_resamples: int = 999,
    coordinates: Any = None,
    metric: str = "auto",
    random_state: Seed = None,
) -> SpatialTestResult:
    """Test a field of block maxima for independence, by distance class.

    This is the procedure of Bacro, Bel and Lantuéjoul (2010). With many
    realisations, each pair gets :func:`madogram_test`, and R pairs of a class are
    rejected by Benjamini and Hochberg's (1995) rule. Shuffling the times of one
    station of each pair gives the count R* under independence, and the class has
    the p-value P(R* ≥ R). With a single realisation the stations are ranked
    together, and each class's madogram is standardised, allowing for the dependence
    at shorter distances.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_stations, n_columns)
        The stations.
    y : array-like or DataFrame of shape (n_stations, n_times) or (n_stations,)
        Maxima over long blocks, with NaN for missing: at least 10 blocks, or one.
    bins : int or array-like, default=10
        The number of equally wide classes from 0 to the largest distance, or their
        edges. A class holds its upper edge, and the first its lower edge too.
    fdr : float, default=0.05
        The false discovery rate, among the pairs of a class and among the classes.
    n_resamples : int, default=999
        The number of shuffles. A single realisation needs none.
    coordinates, metric : optional
        As for the estimators.
    random_state : int, Generator or RandomState, optional
        The seed of the shuffles.

    Returns
    -------
    SpatialTestResult
        An empty class has a count of 0 and NaN for its figures.

    Warns
    -----
    DataWarning
        Of heavy ties, and of pairs or stations that have too few values to be used.

    Notes
    -----
    For data other than block maxima, fit
    :class:`~spatext.PairwiseLikelihoodMaxMixture` and use ``results_.test_mixing``.

    Examples
    --------
    >>> from spatext.models import Smith
    >>> X = np.arange(12.0)[:, None]
    >>> y = Smith(1.0, 0.0, 1.0).simulate(X, 60, random_state=0)
    >>> result = spatial_test(X, y, [0, 1, 5, 11], random_state=0)
    >>> result.classes[["upper", "n_pairs", "reject"]]
           upper  n_pairs  reject
    class
    0        1.0       11    True
    1        5.0       34    True
    2       11.0       21   False
    """
    fdr = check_probability(fdr, "fdr")
    rng = check_generator(random_state)
    sites, values, notes = _check_data(X, y, coordinates, metric)
    pairs = select_pairs(sites)
    n_bytes, seconds = 16 * values.shape[1], 1e-9 * len(pairs) * values.shape[1]
    check_count(n_resamples, "n_resamples", 19, n_bytes=n_bytes, seconds=seconds)
    cut = _distance_classes(bins, pairs, sites)
    edges, classes, n_classes = cut.edges, cut.index(pairs.distance), len(cut)
    if not (inside := (classes >= 0) & (classes < n_classes)).any():
        raise ValueError(
            f"bins hold no pair: the distances run from {pairs.distance.min():g} to "
            f"{pairs.distance.max():g}. Give edges in that range, or a count."
        )

    table = pd.DataFrame({"lower": edges[:-1], "upper": edges[1:]}).rename_axis("class")
    if values.shape[1] == 1:
        method = "madogram of a single realisation"
        near, by_pair, null = classes < n_classes, None, None
        figures = class_tests(values[:, 0], pairs.take(near), classes[near], n_classes)
        table = _with_counts(table, pd.Series(pairs.distance[inside], classes[inside]))
        table[_FIGURES] = figures
    else:
        method = f"madogram tests of pairs, {n_resamples} resamples"
        times = np.tile(np.arange(values.shape[1]), (n_resamples, 1))
        shuffles = rng.permuted(times, axis=1)
        by_pair, null = _test_pairs(
            sites, values, pairs.take(inside), classes[inside], shuffles, fdr
        )
        if count := by_pair["pvalue"].isna().sum():
            notes.append(
                f"{count} of {len(by_pair)} pairs are not tested: they have under "
                f"{MIN_VALUES} common times, or do not vary in them. They are NaN in "
                "`pairs`."
            )
            warn(notes[-1], DataWarning)
        table = _summarize_pairs(table, by_pair, null)

    tested = table["pvalue"].dropna()
    adjusted = np.atleast_1d(false_discovery_control(tested))
    table["adjusted_pvalue"] = pd.Series(adjusted, tested.index)
    table["reject"] = table["adjusted_pvalue"] <= fdr
    if len(lost := table.index[table["pvalue"].isna() & (table["n_pairs"] > 0)]):
        notes.append(
            f"No p-value for class {listing(lost)}: its madogram is the same however "
            "the values are shuffled, as when it holds every pair. Use more bins."
        )
        warn(notes[-1], InferenceWarning)
    return SpatialTestResult(
        float(table["reject"].sum()),
        float(table["adjusted_pvalue"].min()),
        "the maxima are independent in every distance class",
        f"{method}, classes rejected at a false discovery rate of {fdr:g}",
        tuple(notes),
        classes=table,
        pairs=by_pair,
        null_rejections=null,
    )


def _check_data(
    X: Any, y: Any, coordinates: Any, metric: str
) -> tuple[Sites, Floats, list[str]]:
    sites = check_sites(X, coordinates, metric)
    checked = check_values(as_column(y, "y") if np.ndim(y) == 1 else y, sites)
    values, notes = checked.array, [SCOPE]
    if values.shape[1] == 1:
        present = ~np.isnan(values[:, 0])
        if present.sum() < MIN_VALUES or np.ptp(values[present]) == 0:
            raise ValueError(
                f"A single realisation needs values at {MIN_VALUES} stations or more, "
                f"not all equal; y has {present.sum()}. Give more stations or times."
            )
        notes.append(_ONE_FIELD)
        if not present.all():
            absent = stations_named(sites.labels[~present])
            notes.append(f"The test leaves out {absent}, where y is missing.")
            warn(notes[-1], DataWarning)
        sites, values = sites.take(present), values[present]
        if heavily_tied(values.T):
            notes.append(warn_of_ties("y"))
        return sites, values, notes

    if values.shape[1] < MIN_VALUES:
        raise ValueError(
            f"y has {values.shape[1]} times, too few to test pairs. Give at least "
            f"{MIN_VALUES}, or a single realisation such as y.max(axis=1)."
        )
    check_informative(checked, sites)
    notes += warn_of_input(code_doubts(sites, checked))
    if (tied := heavily_tied(with_dry_ties(checked))).any():
        notes.append(warn_of_ties(f"y at {stations_named(sites.labels[tied])}"))
    # West to east, so that the shuffled station of a pair is not up to the user's
    # order, and is on the same side in neighbouring pairs.
    order = np.lexsort(np.hstack([sites.coordinates, values]).T[::-1])
    return sites.take(order), values[order], notes


def _distance_classes(bins: Any, pairs: Pairs, sites: Sites) -> DistanceClasses:
    if isinstance(bins, Integral):
        check_count(bins, "bins")
    if not (classes := DistanceClasses.from_bins(bins, pairs.distance.max(), sites)):
        raise ValueError(
            "bins must be a number of classes, or their edges: two or more distances "
            f"that rise from 0 or above; got {bins!r}."
        )
    return classes


def _test_pairs(
    sites: Sites,
    values: Floats,
    pairs: Pairs,
    classes: Integers,
    shuffles: Integers,
    fdr: float,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    usable, n_times = testable(values, pairs)
    if not usable.any():
        raise ValueError(
            f"No pair within bins has {MIN_VALUES} common times over which both "
            "stations vary. Give longer records, or wider bins."
        )
    figures, reject = np.full((len(pairs), 3), np.nan), np.zeros(len(pairs), bool)
    null = {}
    for k in np.unique(classes[usable]):
        rows = usable & (classes == k)
        own = pairs.take(rows)
        figures[rows], reject[rows], null[k] = pair_tests(values, own, shuffles, fdr)
    columns = {
        "first": sites.labels[pairs.first],
        "second": sites.labels[pairs.second],
        "distance": pairs.distance,
        "class": classes,
        "n_times": n_times,
        **dict(zip(_FIGURES, figures.T, strict=True)),
        "reject": reject,
    }
    return pd.DataFrame(columns), pd.DataFrame(null).rename_axis(columns="class")


def _summarize_pairs(
    table: pd.DataFrame, by_pair: pd.DataFrame, null: pd.DataFrame
) -> pd.DataFrame:
    tested = by_pair.dropna(subset="pvalue").set_index("class")
    groups = tested.groupby(level=0)
    rejections = groups["reject"].sum()
    return _with_counts(table, tested["distance"]).assign(
        madogram=groups["madogram"].mean(),
        statistic=rejections.astype(float),
        pvalue=(1 + (null >= rejections).sum()) / (1 + len(null)),
    )


def _with_counts(table: pd.DataFrame, distances: pd.Series) -> pd.DataFrame:
    """Add each class's mean distance and count, from distances indexed by class."""
    groups = distances.groupby(level=0)
    counts = groups.size().reindex(table.index, fill_value=0)
    return table.assign(distance=groups.mean(), n_pairs=counts)
