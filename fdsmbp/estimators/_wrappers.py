"""`fpca`, `cluster` and `fit_classifier` behind scikit-learn's interface."""

from numbers import Integral
from typing import Any, Self

import numpy as np
import xarray as xr

import fdsmbp

from .._io.extras import require
from .._io.frames import header_positions

require("sklearn", "fdsmbp.estimators", "sklearn")

from sklearn import base  # noqa: E402
from sklearn.utils import check_array, check_random_state, multiclass, validation  # noqa: E402

_SAMPLE, _DIM = "sample", "argument"
_FOR_GAPS = 'Give missing="interpolate" or missing="model", or leave out the curves with gaps.'
_SHARED = """positions : array-like, optional
        The argument at each column of `X`. By default a DataFrame's header if that holds numbers,
        dates or times, and else 0, 1, ...
    random_state : int, RandomState or None
        The function's `seed`."""


class _CurveEstimator(base.BaseEstimator):
    """A row of `X` is a curve. An array over (sample, channel, point) is fitted jointly."""

    positions: Any
    missing: str
    random_state: Any
    result_: xr.Dataset

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.__doc__ = cls.__doc__ and cls.__doc__.replace("{shared}", _SHARED)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "raise"
        tags.input_tags.three_d_array = True
        return tags

    def _values(self, X: Any, *, fitting: bool) -> np.ndarray:
        values = validation.validate_data(
            self,
            X,
            reset=fitting,
            dtype=[np.float64, np.float32],
            allow_nd=True,
            ensure_all_finite="allow-nan",
            ensure_min_samples=1 + fitting,
            ensure_min_features=1 + fitting,
        )
        if self.missing == "raise" and np.isnan(values).any():
            raise ValueError(f"X contains NaN. {_FOR_GAPS}")
        return values

    def _training_curves(self, X: Any) -> xr.DataArray | xr.Dataset:
        values = self._values(X, fitting=True)
        positions = _positions_of(X) if self.positions is None else self.positions
        self.positions_ = (
            np.arange(values.shape[-1]) if positions is None else np.asarray(positions)
        )
        self._has_own_positions = self.positions is None and positions is not None
        return _as_curves(values, self.positions_)

    def _new_curves(self, X: Any) -> xr.DataArray | xr.Dataset:
        validation.check_is_fitted(self)
        # scikit-learn compares only headers of text.
        own = _positions_of(X) if self._has_own_positions else None
        return _as_curves(self._values(X, fitting=False), self.positions_ if own is None else own)

    def _options(self) -> dict[str, Any]:
        """The function's keywords."""
        options = self.get_params(deep=False)
        del options["positions"]
        seed = options.pop("random_state")
        seed = seed if isinstance(seed, Integral) else check_random_state(seed).randint(2**31 - 1)
        return options | {"seed": int(seed)}


def _positions_of(X: Any) -> np.ndarray | None:
    if isinstance(X, xr.DataArray):
        return X[X.dims[-1]].values if X.dims[-1] in X.coords else None
    return header_positions(list(X.columns)) if hasattr(X, "columns") else None


def _as_curves(values: np.ndarray, positions: np.ndarray) -> xr.DataArray | xr.Dataset:
    if values.ndim > 3:
        raise ValueError(
            f"X has the shape {values.shape}; give (sample, point) or (sample, channel, point)."
        )
    if values.ndim == 2:
        return fdsmbp.as_curves(values, _DIM, positions=positions)
    channels = enumerate(values.swapaxes(0, 1))
    return xr.Dataset({f"channel_{i}": _as_curves(one, positions) for i, one in channels})


def _weights(sample_weight: Any) -> np.ndarray | None:
    if sample_weight is None:
        return None
    weights = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if not weights.any():
        raise ValueError("Every sample_weight is zero; give some curves a weight above it.")
    return weights


class FunctionalPCA(base.ClassNamePrefixFeaturesOutMixin, base.TransformerMixin, _CurveEstimator):
    """Functional principal components, by `fdsmbp.fpca`.

    Parameters
    ----------
    n_components, fev, missing, variable_scale, robust
        As in `fdsmbp.fpca`.
    {shared}

    Attributes
    ----------
    result_ : xarray.Dataset
        What `fdsmbp.fpca` returned, for its plots and its summary.
    n_components_ : int
    components_ : ndarray
        The eigenfunctions, over (component, point).
    explained_variance_, explained_variance_ratio_ : ndarray

    Examples
    --------
    >>> import fdsmbp
    >>> from fdsmbp.estimators import FunctionalPCA
    >>> FunctionalPCA(2).fit_transform(fdsmbp.datasets.tecator().to_pandas()).shape
    (215, 2)
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        fev: float = 0.95,
        positions: Any = None,
        missing: str = "drop",
        variable_scale: Any = None,
        robust: bool = False,
        random_state: Any = 0,
    ) -> None:
        self.n_components = n_components
        self.fev = fev
        self.positions = positions
        self.missing = missing
        self.variable_scale = variable_scale
        self.robust = robust
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Find the components of the curves in the rows of `X`."""
        curves, weight = self._training_curves(X), _weights(sample_weight)
        self.result_ = fdsmbp.fpca(curves, _DIM, sample_weight=weight, **self._options())
        self.n_components_ = self._n_features_out = self.result_.sizes["component"]
        self.components_ = self.result_["eigenfunction"].transpose("component", ..., _DIM).values
        self.explained_variance_ = self.result_["eigenvalue"].values
        self.explained_variance_ratio_ = np.diff(self.result_["fev"].values, prepend=0)
        return self

    def transform(self, X: Any) -> np.ndarray:
        """The scores; NaN for a curve that is left out for its gaps."""
        curves = self._new_curves(X)
        return fdsmbp.transform(self.result_, curves).transpose(_SAMPLE, "component").values

    def inverse_transform(self, X: Any) -> np.ndarray:
        """The curves that have these scores."""
        validation.check_is_fitted(self)
        values = check_array(X, ensure_all_finite="allow-nan")
        score = xr.DataArray(
            values, {"component": self.result_["component"]}, (_SAMPLE, "component")
        )
        curves = fdsmbp.reconstruct(self.result_, score)
        curves = curves.to_dataarray() if isinstance(curves, xr.Dataset) else curves
        return curves.transpose(_SAMPLE, ..., _DIM).values


class SmallBallClustering(base.ClusterMixin, _CurveEstimator):
    """Groups of curves, by `fdsmbp.cluster`.

    Parameters
    ----------
    n_clusters, method, metric, n_components, bandwidth, bandwidth_scale, mode_radius, grid_size, \
min_cluster_size, missing, variable_scale, robust
        As in `fdsmbp.cluster`.
    {shared}

    Attributes
    ----------
    result_ : xarray.Dataset
        What `fdsmbp.cluster` returned, for its plots, its summary and `recut`.
    labels_ : ndarray
        The cluster of each curve, or -1 if it was left out for its gaps.
    confidence_ : ndarray
    n_clusters_ : int

    Examples
    --------
    >>> import fdsmbp
    >>> from fdsmbp.estimators import SmallBallClustering
    >>> SmallBallClustering(2).fit(fdsmbp.datasets.horseshoes().values).n_clusters_
    2
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        method: str = "auto",
        metric: str = "auto",
        n_components: int | None = None,
        bandwidth: Any = "auto",
        bandwidth_scale: float = 1,
        mode_radius: int | None = None,
        grid_size: Any = None,
        min_cluster_size: int | None = None,
        positions: Any = None,
        missing: str = "drop",
        variable_scale: Any = None,
        robust: bool | None = None,
        random_state: Any = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.method = method
        self.metric = metric
        self.n_components = n_components
        self.bandwidth = bandwidth
        self.bandwidth_scale = bandwidth_scale
        self.mode_radius = mode_radius
        self.grid_size = grid_size
        self.min_cluster_size = min_cluster_size
        self.positions = positions
        self.missing = missing
        self.variable_scale = variable_scale
        self.robust = robust
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Find the clusters of the curves in the rows of `X`."""
        curves, weight = self._training_curves(X), _weights(sample_weight)
        self.result_ = fdsmbp.cluster(curves, _DIM, sample_weight=weight, **self._options())
        self.labels_ = self.result_["label"].values.astype(np.int64)
        self.confidence_ = self.result_["confidence"].values
        self.n_clusters_ = self.result_.sizes["cluster"]
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The cluster of each new curve."""
        curves = self._new_curves(X)
        return fdsmbp.predict(self.result_, curves)["label"].values.astype(np.int64)


class SmallBallClassifier(base.ClassifierMixin, _CurveEstimator):
    """A classifier of curves, by `fdsmbp.fit_classifier`.

    Parameters
    ----------
    metric, n_components, basis, bandwidth, priors, missing, variable_scale, robust
        As in `fdsmbp.fit_classifier`, but NaN is refused by default: `predict` has no way to leave
        a curve out.
    {shared}

    Attributes
    ----------
    result_ : xarray.Dataset
        What `fdsmbp.fit_classifier` returned, for its plots and its summary.
    classes_ : ndarray

    Examples
    --------
    >>> import fdsmbp
    >>> from fdsmbp.estimators import SmallBallClassifier
    >>> curves = fdsmbp.datasets.horseshoes((40, 40))
    >>> SmallBallClassifier().fit(curves.values, ["a"] * 40 + ["b"] * 40).predict(curves[[0, -1]])
    array(['a', 'b'], dtype='<U1')
    """

    def __init__(
        self,
        *,
        metric: str = "auto",
        n_components: int | None = None,
        basis: str = "auto",
        bandwidth: Any = "auto",
        priors: Any = None,
        positions: Any = None,
        missing: str = "raise",
        variable_scale: Any = None,
        robust: bool | None = None,
        random_state: Any = 0,
    ) -> None:
        self.metric = metric
        self.n_components = n_components
        self.basis = basis
        self.bandwidth = bandwidth
        self.priors = priors
        self.positions = positions
        self.missing = missing
        self.variable_scale = variable_scale
        self.robust = robust
        self.random_state = random_state

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Learn the classes `y` of the rows of `X`. `groups` is as in `fdsmbp.fit_classifier`."""
        labels = validation.validate_data(self, y=y)
        multiclass.check_classification_targets(labels)
        curves = self._training_curves(X)
        validation.check_consistent_length(curves[_SAMPLE], labels)
        self.classes_ = np.unique(labels)
        if len(self.classes_) < 2:
            raise ValueError("y holds one class only, and a classifier needs two or more.")
        groups = None if groups is None else np.asarray(groups)
        self.result_ = fdsmbp.fit_classifier(curves, _DIM, labels, groups=groups, **self._options())
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """The probability of each of `classes_`; NaN for a curve that is left out for its gaps."""
        curves = self._new_curves(X)
        posterior = fdsmbp.predict(self.result_, curves)["posterior"].transpose(_SAMPLE, "group")
        # A class whose curves all have gaps was not learned.
        return posterior.reindex(group=self.classes_, fill_value=0).values

    def predict(self, X: Any) -> np.ndarray:
        """The most probable class. A curve that cannot be classified is an error."""
        probability = self.predict_proba(X)
        if (lacking := np.flatnonzero(np.isnan(probability).any(axis=1))).size:
            raise ValueError(
                f"{lacking.size} curves get no class, the first in row {lacking[0]}. {_FOR_GAPS}"
            )
        return self.classes_[probability.argmax(axis=1)]
