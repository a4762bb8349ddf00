"""Maps of what follows an extreme at one place, lag by lag."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatext._typing import Floats
from spatext.estimators._base import DependenceEstimator
from spatext.plotting._axes import check_panels
from spatext.plotting._maps import plot_map


def plot_conditional_probability(
    fit: DependenceEstimator,
    X: Any,
    quantile: float,
    given: Any,
    given_quantile: float | None = None,
    lag: int | Sequence[int] = 0,
    *,
    ax: Any = None,
    **style: Any,
) -> Any:
    """Map the chance of an extreme at each place, after one at the place `given`.

    This is P(Y(s, t + lag) > z | Y(s*, t) > z*) of Steinkohl (2013), from the fit's
    `predict_exceedance`. A triangle marks s*.

    Parameters
    ----------
    fit : estimator
        A fitted one.
    X : array-like or DataFrame of shape (n_places, n_columns)
        The places, best a regular grid.
    quantile : float
        The level z, as each place's own quantile.
    given : label or coordinates
        The place s*: a training station, or any other.
    given_quantile : float, optional
        The level z*. By default the same.
    lag : int or sequence of int, default=0
        Time steps after the event. Several give a panel each, on one colour scale.
    ax : Axes or sequence of Axes, optional
        One for each lag. By default those of a new figure.
    **style
        As for :func:`plot_map`, such as `label`, `cmap` or `vmax`.

    Returns
    -------
    Axes, or ndarray of Axes for a sequence of lags

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from spatext import PairwiseLikelihood, models
    >>> X = np.indices((4, 4)).reshape(2, -1).T
    >>> y = models.BrownResnick(models.Power(3.0, 1.0)).simulate(X, 100, 0)
    >>> fit, ax = PairwiseLikelihood().fit(X, y), Figure().add_subplot()
    >>> plot_conditional_probability(fit, X, 0.9, [1, 2], ax=ax).get_title()
    'lag 0'
    """

    def predict(steps: int) -> Floats:
        return fit.predict_exceedance(X, quantile, given, given_quantile, steps)

    level = f"the {quantile:g}" if np.ndim(quantile) == 0 else "its"
    defaults = {"label": f"chance of passing {level} quantile", "vmin": 0}
    return _draw(fit, X, given, lag, predict, ax, defaults | style)


def plot_conditional_return_level(
    fit: DependenceEstimator,
    X: Any,
    period: float,
    given: Any,
    given_quantile: float | None = None,
    lag: int | Sequence[int] = 0,
    *,
    ax: Any = None,
    **style: Any,
) -> Any:
    """Map the level passed once in `period` of the extremes at the place `given`.

    This is the z of Steinkohl (2013) for which P(Y(s, t + lag) > z | Y(s*, t) > z*)
    is 1/period, from the fit's `predict_return_level`. Near s* it lies far in the
    tail, so it needs parametric margins or a long record.

    Parameters
    ----------
    fit, X, given, lag, ax, **style
        As for :func:`plot_conditional_probability`.
    period : float
        A number of events, above 1.
    given_quantile : float, optional
        The level z* that makes an event. By default 1 − 1/period.

    Returns
    -------
    Axes, or ndarray of Axes for a sequence of lags

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from spatext import PairwiseLikelihood, models
    >>> X = np.indices((4, 4)).reshape(2, -1).T
    >>> y = models.BrownResnick(models.Power(3.0, 1.0)).simulate(X, 100, 0)
    >>> fit, ax = PairwiseLikelihood().fit(X, y), Figure().subplots(1, 2)
    >>> len(plot_conditional_return_level(fit, X, 5, [1, 2], lag=[0, 1], ax=ax))
    2
    """

    def predict(steps: int) -> Floats:
        return fit.predict_return_level(X, period, given, given_quantile, steps)

    defaults = {"label": f"level passed once in {period} events"}
    return _draw(fit, X, given, lag, predict, ax, defaults | style)


def _draw(
    fit: DependenceEstimator,
    X: Any,
    given: Any,
    lag: Any,
    predict: Callable[[int], Floats],
    ax: Any,
    style: dict[str, Any],
) -> Any:
    if not isinstance(fit, DependenceEstimator):
        raise ValueError(f"fit must be a fitted estimator; got {type(fit).__name__}.")
    if given is None:
        raise ValueError("given must be one place: a station's label, or coordinates.")
    if not (lags := np.ravel(lag).tolist()):
        raise ValueError("lag must hold at least one number of time steps.")
    fields = np.array([predict(steps) for steps in lags])
    if "norm" in style:
        style.pop("vmin", None)
    else:
        style = {"vmin": fields.min(), "vmax": fields.max()} | style

    # By their coordinates alone, measured as the fit measures them.
    sites = fit._places(X).sites
    names = [
        name if isinstance(name, str) else f"column {name} of X"
        for name in sites.coordinate_columns
    ]
    places = pd.DataFrame(sites.coordinates, columns=names)
    origin = pd.DataFrame(_origin(fit, given), columns=names)
    panels = check_panels(ax, len(lags))
    for panel, steps, field in zip(panels, lags, fields, strict=True):
        options: dict[str, Any] = {"colorbar": panel is panels[-1]} | style
        plot_map(
            places, field, stations=origin, coordinates=names, metric=sites.metric,
            ax=panel, **options,
        )  # fmt: skip
        panel.set_title(f"lag {steps}", fontsize="medium")
    return panels if np.ndim(lag) else panels[0]


def _origin(fit: DependenceEstimator, given: Any) -> Floats:
    """The coordinates of a place that the fit has accepted as `given`."""
    if isinstance(given, pd.Series | dict):
        given = pd.DataFrame([dict(given)])
    if np.ndim(given) == 0:
        return fit._sites.coordinates[[fit._sites.labels.get_loc(given)]]
    return fit._places(given if np.ndim(given) == 2 else [given]).sites.coordinates
