"""A fitted classifier, as arrays for the kernels and as the Dataset that users keep."""

from typing import Any

import numpy as np
import xarray as xr

from .._features.kernels.shape import FINE
from .._features.saved import read_shape, shape_fields
from .._fpca.outlier_marks import fence_attrs, fence_fields, fence_of
from .._fpca.saved import basis_fields, basis_of, fitted_attrs
from .._sample.curves import Curves
from .._sample.formats import has_member_weights
from .._sample.results import POINTS, Field, assemble, component_axis, curve_units
from .._sample.saved import QUANTILES, argument_dim, check_fitted, read_points
from .._sample.storable import storable_values
from .kernels.classifier import Classifier
from .kernels.contrast import between_groups, group_quantiles, steepness
from .kernels.mixtures import Member, Mixture
from .kernels.views import Training
from .saved_features import (
    feature_attrs,
    pattern_fields,
    read_patterns,
    read_typicality,
    typicality_fields,
)
from .train import Trained

_SMALL_MATRICES = 2**17  # values; larger identity matrices are left out
_PER_DENSITY = ("member", "group")
_NEEDS: dict[str, tuple[str, ...]] = {
    "group": ("group",),
    "prior": ("group",),
    "mean_curve": (POINTS,),
    "eigenfunction": ("basis", "component", POINTS),
    "basis_index": _PER_DENSITY,
    "density_number": _PER_DENSITY,
    "bandwidth": (*_PER_DENSITY, "component"),
    "kernel_correlation": (*_PER_DENSITY, "component", "other_component"),
    "kernel_centre": ("kernel", "component"),
    "kernel_weight": ("kernel",),
    "kernel_density_number": ("kernel",),
}


def write_model(curves: Curves, training: Trained, **settings: Any) -> xr.Dataset:
    """The model as a Dataset. Components that a basis or a member lacks hold NaN."""
    classifier, rules = training.classifier, training.rules
    d = max(rule.n_components for rule in rules)
    kinds, committee = training.kinds, training.committee
    shape = len(rules), len(classifier.groups)
    densities = [density for member in classifier.members for density in member.densities]
    number = np.arange(len(densities), dtype=np.int32)
    sds = [np.sqrt(np.diag(density.covariance)) for density in densities]
    correlations = [f.covariance / np.outer(sd, sd) for f, sd in zip(densities, sds, strict=True)]
    names, lengths = zip(*training.bases, strict=True)
    starts = np.cumsum((0, *lengths[:-1]))
    functions = np.split(classifier.basis.functions, starts[1:])

    def per_member(values: list, long_name: str) -> Field:
        return Field(("member",), storable_values(np.array(values)), long_name)

    def stored(name: str, data: np.ndarray, long_name: str, units: str | None = None) -> Field:
        return Field(_NEEDS[name], data, long_name, units)

    fields = {
        "prior": stored("prior", classifier.prior, "prior probability", "1"),
        "n_curves": Field(("group",), training.count, "number of training curves"),
        **_contrast_fields(training.training, curve_units(curves)),
        "eigenfunction": stored(
            "eigenfunction",
            np.array([_padded(f, (d, f.shape[1])) for f in functions]),
            "eigenfunction",
        ),
        "member_basis": per_member(kinds, "kind of basis"),
        "member_weight": per_member(
            [m.weight for m in classifier.members], "part of the committee"
        ),
        "member_components": per_member([r.n_components for r in rules], "number of components"),
        "member_shape": per_member(
            [r.shape if isinstance(r.shape, str) else "given" for r in rules], "shape of the kernel"
        ),
        "member_shrinkage": per_member(
            [r.shrinkage for r in rules], "part of the way to the group's mean that kernels move"
        ),
        "basis_index": stored(
            "basis_index",
            np.searchsorted(starts, [member.first_column for member in classifier.members]),
            "basis that the density is on",
        ),
        "bandwidth": stored(
            "bandwidth",
            np.array([_padded(sd, (d,)) for sd in sds]).reshape(*shape, d),
            "standard deviation of the kernel",
        ),
        "density_number": stored("density_number", number.reshape(shape), "number of the density"),
        "kernel_density_number": stored(
            "kernel_density_number",
            np.repeat(number, [len(f.weight) for f in densities]),
            "number of the density that the kernel belongs to",
        ),
        "kernel_centre": stored(
            "kernel_centre",
            np.vstack([_padded(f.centre, (len(f.centre), d)) for f in densities]),
            "score at the centre of the kernel",
        ),
        "kernel_weight": stored(
            "kernel_weight",
            np.concatenate([f.weight for f in densities]),
            "share of the kernel in its density",
            "1",
        ),
    }
    tilted = any(np.abs(c - np.eye(len(c))).max() > 1e-9 for c in correlations)
    if tilted or len(densities) * d * d < _SMALL_MATRICES:
        matrices = np.array([_padded(c, (d, d)) for c in correlations]).reshape(*shape, d, d)
        fields["kernel_correlation"] = stored(
            "kernel_correlation", matrices, "correlation matrix of the kernel", "1"
        )
    settings["kernel_axes"] = "tilted" if "kernel_correlation" in fields else "upright"
    fields |= basis_fields(curves, classifier.basis) | shape_fields(classifier.shape)
    fields |= pattern_fields(classifier.patterns) | typicality_fields(classifier)
    if not classifier.typicality:
        fence = fence_of(training.fit, smallest_group=int(training.count.min()))
        fields, settings = fields | fence_fields(fence), settings | fence_attrs(fence)
    coords = component_axis(d) | {
        "group": group_field(classifier.groups),
        "quantile": Field(("quantile",), np.array(QUANTILES), "quantile", "1"),
        "member": Field(("member",), np.arange(len(rules)), "Bayes rule, in order of choice"),
        "basis": Field(("basis",), np.arange(len(names)), "basis"),
        "basis_name": Field(("basis",), np.array(names, dtype=object), "name of the basis"),
    }
    if committee:
        title = "held-out curves in the search for the rules"
        fields["confusion"] = Field(("group", "predicted_group"), committee.confusion, title)
        coords["predicted_group"] = group_field(classifier.groups, "predicted_group")
    metric = "values"
    if classifier.shape or classifier.patterns:
        metric = "both" if np.nan_to_num(classifier.basis.functions).any() else "shape"
    attrs = fitted_attrs(
        "classifier",
        curves,
        n_valid=training.count.sum(),
        n_sampled=len(training.training.rows),
        n_wild=training.fit.n_wild,
        metric=metric,
        usual_known=classifier.usual_known,
        n_components=d,
        basis=", ".join(dict.fromkeys(kinds)),
        selection_brier=committee.brier if committee else None,
        **feature_attrs(classifier),
        **settings,
    )
    return assemble(curves, fields, coords).assign_attrs(attrs)


def _contrast_fields(training: Training, units: str | None) -> dict[str, Field]:
    rows, group = training.rows[training.searched], training.group[training.searched]
    unused = np.where(training.basis.used, 0, np.nan)
    bands = group_quantiles(rows, group, QUANTILES) + unused
    in_value = between_groups(rows, group) + unused
    in_shape = between_groups(steepness(rows, training.basis), group) + unused
    words = "share of the variance of the {} that lies between groups"
    return {
        "curve_quantile": Field(("group", "quantile", POINTS), bands, "quantile of curves", units),
        "value_contrast": Field((POINTS,), in_value, words.format("value"), "1"),
        "shape_contrast": Field((POINTS,), in_shape, words.format("local steepness"), "1"),
    }


def group_field(groups: np.ndarray, dim: str = "group") -> Field:
    return Field((dim,), storable_values(groups), dim.replace("_", " "))


def read_model(model: xr.Dataset) -> Classifier:
    """Check a model and unpack it."""
    upright = check_fitted(model, ("classifier",)) and model.attrs.get("kernel_axes") == "upright"
    needs = {k: dims for k, dims in _NEEDS.items() if not (upright and k == "kernel_correlation")}
    if weighted := has_member_weights(model):
        needs["member_weight"] = ("member",)
    check_fitted(model, ("classifier",), needs)
    value = {
        name: model[name].transpose(*dims).values
        for name, dims in needs.items()
        if POINTS not in dims
    }
    functions = read_points(model.transpose("basis", ...), "eigenfunction")
    _check_whole(model, value)
    present = ~np.isnan(functions).all(axis=2)
    starts = np.cumsum(present.sum(axis=1)) - present.sum(axis=1)

    def density(at: tuple[int, int]) -> Mixture:
        sd = value["bandwidth"][at]
        d = int(np.isfinite(sd).sum())
        rows = value["kernel_density_number"] == value["density_number"][at]
        correlation = np.eye(len(sd)) if upright else value["kernel_correlation"][at]
        covariance = (correlation * np.outer(sd, sd))[:d, :d]
        return Mixture(value["kernel_centre"][rows, :d], value["kernel_weight"][rows], covariance)

    weight = value["member_weight"] if weighted else np.ones(model.sizes["member"])
    weight = weight / weight.sum()
    members = [
        Member([density((m, g)) for g in range(len(index))], starts[index].tolist(), weight[m])
        for m, index in enumerate(value["basis_index"])
    ]
    basis = basis_of(model, functions[present])
    prior = value["prior"] / value["prior"].sum()
    shape = read_shape(model, basis, FINE) if model.attrs.get("n_shape_scores", True) else None
    patterns = read_patterns(model, basis) if "n_pattern_scores" in model.attrs else None
    groups, known = storable_values(value["group"]), model.attrs.get("usual_known", 1.0)
    return Classifier(groups, prior, basis, members, shape, patterns, known, read_typicality(model))


def _check_whole(model: xr.Dataset, value: dict[str, np.ndarray]) -> None:
    """Selection keeps the attrs, so a model that was cut would otherwise pass for whole."""
    dim, d = argument_dim(model), model.attrs.get("n_components", 0)
    number = value["density_number"]
    mass = np.bincount(value["kernel_density_number"], value["kernel_weight"], number.max() + 1)
    intact = {
        dim: model.sizes[dim] == model.attrs.get("n_points"),
        "component": np.array_equal(model["component"], np.arange(1, d + 1)),
        "other_component": model.sizes.get("other_component", d) == d,
        "basis": np.array_equal(model["basis"], np.arange(model.sizes["basis"]))
        and value["basis_index"].max() < model.sizes["basis"],
        "kernel": np.allclose(mass[number], 1),
    }
    for name, whole in intact.items():
        if not whole:
            raise ValueError(f"The model was cut or reordered along {name}; use it whole.")
    if not np.all(np.isfinite(value["prior"]) & (value["prior"] > 0)):
        raise ValueError(f"The model's prior is {value['prior']}; each must be a number above 0.")


def _padded(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    padded = np.full(shape, np.nan)
    padded[tuple(map(slice, array.shape))] = array
    return padded
