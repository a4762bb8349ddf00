"""Several parameters' predictors, and the map from coefficients to their weights."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from spatext.margins.regression._predictor import Predictor
from spatext.utils import Floats, cached_property

_KINDS = ("location", "scale", "shape", "scaling")


class Design:
    """The weights of all the parameters side by side, with a row for each station.

    The *coefficients* are those of the formulas, in the data's own sign. A search
    works on a *point*: each station's own weights, and then the shared coefficients
    made orthonormal. So it does not depend on the covariates' origins and units.

    Attributes
    ----------
    owner : ndarray of shape (n_weights,)
        The parameter of each weight: location, scale, shape or scaling, from 0.
    own : ndarray of bool of shape (n_weights,)
        The weights that are each station's own.
    basis : ndarray of shape (n_times, n_weights)
    shared : ndarray of shape (n_stations, n_other_weights, n_shared)
        From the shared part of a point to the weights that are not own.
    penalised : ndarray of shape (n_shared,)
        The position of each shared coefficient's term in `smooths`, or -1.
    """

    def __init__(
        self,
        predictors: Sequence[Predictor],
        stations: pd.DataFrame,
        times: pd.DataFrame,
        sign: float,
    ) -> None:
        self.predictors, self.labels = list(predictors), stations.index
        self._signs = [sign if p.parameter == "location" else 1 for p in predictors]
        widths = [len(p.triangle) for p in predictors]
        kinds = [_KINDS.index(p.parameter) for p in predictors]
        self.owner = np.repeat(kinds, widths).astype(np.intp)
        self.own = np.hstack([np.arange(len(p.triangle)) < p.n_own for p in predictors])
        self.basis, self._loadings = self.basis_at(times), self.loadings_at(stations)
        self._own_map = block_diag(
            *(
                sign * p.triangle[: p.n_own, : p.n_own]
                for sign, p in zip(self._signs, predictors, strict=True)
            )
        )

        # Each parameter's coefficients are the stations' own, and then the shared.
        n, start, own, shared = len(stations), 0, [], []
        for p in predictors:
            own.append(start + np.arange(n * p.n_own).reshape(p.n_own, n).T)
            shared.append(start + n * p.n_own + np.arange(len(p.names)))
            start += n * p.n_own + len(p.names)
        self.size = start
        self.own_at, self.shared_at = np.hstack(own), np.hstack(shared)
        terms = [t and f"{p.parameter}__{t}" for p in predictors for t in p.penalties]
        self.smooths = [term for term in dict.fromkeys(terms) if term]
        self.penalised = np.array(
            [self.smooths.index(term) if term else -1 for term in terms], dtype=int
        )
        #: The parameter of each shared coefficient.
        self.shared_owner = np.repeat(kinds, [len(p.names) for p in predictors])

        free, plain = self._loadings[:, ~self.own], self.penalised < 0
        self._to_point = np.eye(len(plain))
        if plain.any():
            stacked = free[:, :, plain].reshape(-1, plain.sum())
            self._to_point[np.ix_(plain, plain)] = np.linalg.qr(stacked).R / np.sqrt(n)
        self._from_point = np.linalg.inv(self._to_point)
        self.shared = np.ascontiguousarray(free @ self._from_point)

    @cached_property
    def names(self) -> list[str]:
        """Of the coefficients, such as ``location__gmst``."""
        names = []
        for p in self.predictors:
            own = [p.own_name(k, column) for column in p.own_names for k in self.labels]
            names += [f"{p.parameter}__{name}" for name in (*own, *p.names)]
        return names

    @property
    def steady(self) -> bool:
        """Whether nothing changes with time."""
        return all(p.steady for p in self.predictors)

    @cached_property
    def level(self) -> Floats:
        """The weights that raise a parameter by 1, as nearly as its formula can."""
        return np.where(self.owner < 3, self.basis.mean(axis=0), 0).round(12)

    def basis_at(self, times: pd.DataFrame) -> Floats:
        return np.ascontiguousarray(
            np.hstack([p.basis(times) for p in self.predictors])
        )

    def loadings_at(self, places: pd.DataFrame) -> Floats:
        """From the shared coefficients to each place's weights."""
        n_shared = sum(len(p.names) for p in self.predictors)
        loadings = np.zeros((len(places), len(self.owner), n_shared))
        row = column = 0
        for sign, p in zip(self._signs, self.predictors, strict=True):
            rows = slice(row, row := row + len(p.triangle))
            columns = slice(column, column := column + len(p.names))
            loadings[:, rows, columns] = sign * p.loadings(places)
        return loadings

    def weights(self, coefficients: Floats) -> Floats:
        weights = self._loadings @ coefficients[self.shared_at]
        weights[:, self.own] += coefficients[self.own_at] @ self._own_map.T
        return weights

    def dense(self) -> Floats:
        """`weights` as a matrix, of shape (n_stations, n_weights, n_coefficients)."""
        matrix = np.zeros((*self._loadings.shape[:2], self.size))
        matrix[:, :, self.shared_at] = self._loadings
        stations, rows = np.arange(len(matrix))[:, None, None], np.flatnonzero(self.own)
        matrix[stations, rows[:, None], self.own_at[:, None]] = self._own_map
        return matrix

    def weights_of(self, own: Floats, shared: Floats) -> Floats:
        """The weights at a point."""
        weights = np.empty(self._loadings.shape[:2])
        weights[:, self.own], weights[:, ~self.own] = own, self.shared @ shared
        return weights

    def point(self, coefficients: Floats) -> tuple[Floats, Floats]:
        own = self.weights(coefficients)[:, self.own]
        return own, self._to_point @ coefficients[self.shared_at]

    def coefficients(self, own: Floats, shared: Floats) -> Floats:
        """Invert `point`, for several at once along a last axis."""
        coefficients = np.empty((self.size, shared.shape[1]))
        coefficients[self.shared_at] = shared = self._from_point @ shared
        if self.own.any():
            alone = own - self._loadings[:, self.own] @ shared
            coefficients[self.own_at] = np.linalg.inv(self._own_map) @ alone
        return coefficients

    def parameter(self, kind: int, weights: Floats, basis: Floats) -> Floats:
        """Its values by place and time, with one column if it is steady."""
        columns = self.owner == kind
        is_steady = all(
            p.steady for p in self.predictors if p.parameter == _KINDS[kind]
        )
        return weights[:, columns] @ basis[: 1 if is_steady else None, columns].T

    def ridge(self, penalties: Floats) -> Floats:
        """The penalty of each shared coefficient, from that of each smooth term."""
        return np.append(penalties, 0.0)[self.penalised]
