"""What the views read from a result, checked once."""

from collections.abc import Hashable, Sequence
from numbers import Integral

import numpy as np
import xarray as xr

from .._cluster.bands import cluster_numbers
from .._sample.plain import plain_coords
from .._sample.saved import argument_dim, check_fitted, curve_attrs, is_joint
from ._canvas import percent
from ._colours import Key, is_continuous, key_for
from ._scales import Scale, describe

Components = int | Sequence[int] | None

_PER_CLUSTER = ("modal_curve", "mode", "mode_peak", "n_curves", "separation", "stability")


def with_cluster_dim(result: xr.Dataset) -> xr.Dataset:
    """A result from which one cluster was selected, with that as a dimension again."""
    if (
        not isinstance(result, xr.Dataset)
        or "cluster" not in result.coords
        or result["cluster"].ndim
    ):
        return result
    names = [name for name in _PER_CLUSTER if name in result.data_vars]
    return result.drop_vars([*names, "cluster"]).assign(result[names].expand_dims("cluster"))


def require(result: xr.Dataset, kinds: Sequence[str], *names: str) -> None:
    """Refuse a result of another kind, or one that has lost a variable that the view draws."""
    kind = check_fitted(result, kinds)
    if lacking := [name for name in names if name not in result.variables]:
        raise ValueError(
            f"This view needs {lacking}, which the {kind} result lacks; use the whole result, "
            "not its model() or a selection of variables."
        )


def chosen(component: Components, held: Sequence[int], sizes: Sequence[int] | None) -> list[int]:
    """The component numbers to draw; by default the leading ones, as many as `sizes` allows."""
    numbers = list(held[: max(sizes or [6])]) if component is None else np.ravel(component).tolist()
    known = all(isinstance(number, Integral) and number in held for number in numbers)
    if not (numbers and known and len(set(numbers)) == len(numbers)):
        raise ValueError(f"component={component!r} is not usable; choose from {list(held)}.")
    if sizes and len(numbers) not in sizes:
        raise ValueError(
            f"This view shows {' or '.join(map(str, sizes))} components, but has {numbers}; "
            "choose that many with component=, or use another view."
        )
    return numbers


def variance_shares(result: xr.Dataset) -> xr.DataArray:
    return result["eigenvalue"] / result.attrs["total_variance"]


def score_label(result: xr.Dataset, number: int) -> str:
    share = float(variance_shares(result).sel(component=number))
    return f"PC {number} ({percent(share)} of variance)"


def argument(result: xr.Dataset) -> tuple[xr.Dataset, Scale]:
    """The result in the order of its argument, and that as an axis."""
    dim = argument_dim(result)
    ordered = result.isel({dim: np.argsort(Scale.of(result[dim]).position)})
    return ordered, Scale.of(ordered[dim])


def one_variable(result: xr.Dataset, variable: Hashable | None) -> tuple[xr.Dataset, str]:
    """A joint fit's part for one variable, by default the first, and the label of its values."""
    attrs = curve_attrs(result)
    name = next(iter(attrs)) if variable is None else variable
    if name not in attrs:
        raise ValueError(f"variable={variable!r} was not fitted; choose from {list(attrs)}.")
    part = result.sel(variable=name) if is_joint(result) else result
    return part, describe(name, attrs[name])


def read_labels(source: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """`label` and `valid` of a clustering, of a prediction or of a bare array of labels."""
    if isinstance(source, xr.DataArray):
        source = source.drop_vars(["label", "valid"], errors="ignore").to_dataset(name="label")
    if not isinstance(source, xr.Dataset) or "label" not in source.data_vars:
        raise ValueError(
            "There is no label per curve to draw; pass a result of cluster or predict (a model "
            "holds no labels), or a DataArray of labels."
        )
    held = {name: source[name].variable for name in ("label", "valid") if name in source.data_vars}
    source = xr.Dataset(held, plain_coords(source))
    if "valid" in source.data_vars:
        return source[["label", "valid"]]
    return source[["label"]].assign(valid=xr.ones_like(source["label"], dtype=bool).variable)


def cluster_key(result: xr.Dataset) -> Key:
    """The key to the entries along `cluster`, which keep their colours under any names."""
    return Key("cluster", np.ravel(result["cluster"].values), cluster_numbers(result))


def label_key(source: xr.Dataset | xr.DataArray, label: xr.DataArray) -> Key:
    """The key to every cluster or group of `source`, given some valid labels in memory."""
    if isinstance(source, xr.Dataset) and "posterior" in source and "group" in source.dims:
        return Key("group", source["group"].values)
    if isinstance(source, xr.Dataset) and "n_clusters" in source.attrs:
        return _key_to_labels(source, key_for(label).values)
    if label.dtype.kind != "i" and is_continuous(label):
        raise ValueError("These values are not labels but numbers; draw them with .plot().")
    return key_for(label.rename(getattr(source, "name", None) or "label"))


def _key_to_labels(result: xr.Dataset, found: np.ndarray) -> Key:
    """A user may have put names in the coordinate `cluster`, in the labels, or in both."""
    every = np.arange(result.attrs["n_clusters"])
    if "cluster" not in result.coords:
        result = xr.Dataset(coords={"cluster": every})
    names = dict(zip(cluster_numbers(result), np.ravel(result["cluster"].values), strict=True))
    if set(found) <= set(names.values()):
        return cluster_key(result)
    if set(found) <= set(every):
        return Key("cluster", every, every, np.array([names.get(n, n) for n in every], object))
    # A name that no cluster has must not take the colour of one.
    number = {name: n for n, name in reversed(names.items())}
    numbers = [number.get(name, len(every) + place) for place, name in enumerate(found)]
    return Key("cluster", found, np.array(numbers))


def label_codes(source: xr.Dataset | xr.DataArray, labels: xr.Dataset) -> tuple[np.ndarray, Key]:
    """Each loaded label's place in the key, or -1, and the key."""
    label = labels["label"]
    valid = labels["valid"].transpose(*label.dims).values == 1
    key = label_key(source, xr.DataArray(label.values[valid], attrs=label.attrs))
    return np.where(valid, key.codes(label.values), -1), key


def only_over(labels: xr.Dataset, dims: Sequence[Hashable], view: str) -> xr.Dataset:
    """Labels without other dimensions, which must have length 1."""
    others = [dim for dim in labels["label"].dims if dim not in dims]
    if long := [dim for dim in others if labels.sizes[dim] != 1]:
        raise ValueError(f"{view} cannot also show {long}; select first, as in .isel({long[0]}=0).")
    return labels.squeeze(others)
