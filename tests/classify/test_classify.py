"""The classifier against direct evaluations, and the invariances that it promises."""

from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from scipy.special import softmax
from scipy.stats import multivariate_normal, norm

from fdsmbp import fit_classifier, group_density, predict
from fdsmbp._classify.kernels.mixtures import Mixture, condense
from fdsmbp.datasets import horseshoes

PAPER = {"n_components": 3, "basis": "group", "bandwidth": "silverman"}
SAVED = Path(__file__).parents[1] / "saved" / "classifier_format1.nc"


@pytest.fixture(scope="module")
def curves():
    return horseshoes((50, 34), noise=0.3, n_points=12)


@pytest.fixture(scope="module")
def new():
    return horseshoes((20, 20), noise=0.3, n_points=12, seed=1)


@pytest.fixture(scope="module")
def model(curves):
    return fit_classifier(curves, "t", "group")


def posterior_of(curves, new, **options):
    return predict(fit_classifier(curves, "t", "group", **options), new).posterior.values


def three_groups(n_points=9):
    """Groups of unlike size, mean and covariance on an uneven grid."""
    rng = np.random.default_rng(0)
    y = np.repeat([0, 1, 2], [20, 13, 16])
    mixing = rng.normal(size=(3, n_points, n_points))
    x = np.einsum("ij,ijk->ik", rng.normal(size=(len(y), n_points)), mixing[y]) + y[:, None]
    coords = {"t": np.cumsum(rng.uniform(0.5, 2, n_points)), "group": ("sample", y)}
    return xr.DataArray(x, coords, ("sample", "t"))


def paper_formula(train, test, d, basis, priors, bandwidth):
    """Prior times density, as the paper writes them, one kernel at a time."""
    root = np.sqrt(np.trapezoid(np.eye(train.sizes["t"]), train.t.values))
    x, y = train.values * root, train.group.values
    share = np.bincount(y) / len(y)
    own = [np.cov(x[y == g].T) for g in range(3)]
    joint = np.zeros((len(test), 3))
    for g in range(3):
        pooled = sum(p * c for p, c in zip(share, own, strict=True))
        covariance = {"group": own[g], "pooled": pooled, "global": np.cov(x.T)}[basis]
        vectors = np.linalg.eigh(covariance)[1][:, ::-1][:, :d]
        score, h = x[y == g] @ vectors, bandwidth
        if bandwidth == "silverman":
            iqr = np.subtract(*np.percentile(score, [75, 25], axis=0))
            h = 0.9 * np.minimum(score.std(axis=0, ddof=1), iqr / 1.34) * len(score) ** -0.2
        for row in score:
            joint[:, g] += norm.pdf(test.values * root @ vectors, row, h).prod(axis=1) / len(score)
    return joint * (share if priors is None else np.array(priors) / sum(priors))


@pytest.mark.parametrize("basis", ["group", "pooled", "global"])
@pytest.mark.parametrize(
    ("d", "priors", "bandwidth", "n_points"),
    [(3, None, "silverman", 9), (1, [1, 2, 5], "silverman", 60), (2, None, [2.0, 3.0], 9)],
)
def test_posteriors_equal_the_papers_formula(basis, d, priors, bandwidth, n_points):
    data = three_groups(n_points)
    train, test = data.drop_isel(sample=range(0, 49, 6)), data[::6]
    options = {"n_components": d, "basis": basis, "priors": priors, "bandwidth": bandwidth}
    result = predict(fit_classifier(train, "t", "group", **options), test)
    joint = paper_formula(train, test, d, basis, priors, bandwidth)
    np.testing.assert_allclose(result.posterior, joint / joint.sum(1, keepdims=True), atol=1e-10)
    np.testing.assert_allclose(result.log_density, np.log(joint.sum(1)), atol=1e-9)
    np.testing.assert_array_equal(result.label, joint.argmax(1))


def test_default_is_the_mean_of_the_kernel_bayes_rules_that_it_stores(curves, new):
    model = fit_classifier(curves, "t", "group", metric="values")
    expected = []
    for m in model.member.values:
        joint, d = [], int(model.member_components[m])
        for g in range(2):
            part = model.isel(member=m, group=g, component=slice(d), other_component=slice(d))
            functions = part.eigenfunction[int(part.basis_index)]
            score = ((new - model.mean_curve) * functions).integrate("t").values
            kernels = part.isel(kernel=(part.kernel_density_number == part.density_number).values)
            assert kernels.sizes["kernel"] == part.n_curves
            covariance = part.kernel_correlation.values * np.outer(part.bandwidth, part.bandwidth)
            factor = np.linalg.cholesky(covariance)
            steps = (score[:, None] - kernels.kernel_centre.values) @ np.linalg.inv(factor).T
            terms = norm.logpdf(steps).sum(axis=2) - np.log(np.diag(factor)).sum()
            terms += np.log(kernels.kernel_weight.values * float(part.prior))
            joint.append(np.logaddexp.reduce(terms, axis=1))
        expected.append(softmax(joint, axis=0).T)
    assert len(expected) > 1
    np.testing.assert_allclose(predict(model, new).posterior, np.mean(expected, 0), atol=1e-8)


def test_default_finds_a_difference_in_a_minor_component():
    rng = np.random.default_rng(0)
    y = np.arange(400) % 2
    x = rng.normal(size=(400, 8)) * [30, 20, 10, 10, 5, 1, 1, 1]
    x[:, 5] += 4 * y
    data = xr.DataArray(x, {"group": ("sample", y)}, ("sample", "t"))
    error = np.mean(posterior_of(data[:150], data[150:]).argmax(1) != y[150:])
    assert error < norm.cdf(-2) + 0.04


def test_default_finds_a_local_difference_among_many_larger_components():
    rng = np.random.default_rng(0)
    y, t = np.arange(500) % 2, np.linspace(0, 1, 120)
    x = rng.normal(size=(500, 120)) * np.where(t < 0.7, 10, 1) + np.outer(y, t > 0.75)
    data = xr.DataArray(x, {"t": t, "group": ("sample", y)}, ("sample", "t"))
    model = fit_classifier(data[:200], "t", "group")
    assert model.basis_name[model.basis_index[0, 0]] == "window 75-100%"
    assert (predict(model, data[200:]).label != y[200:]).mean() < 0.03
    # Components of a window are those of the curves cut down to it.
    root = np.sqrt(np.trapezoid(np.eye(120), t) * np.clip(119 * (t - 0.75) + 0.5, 0, 1))
    score = ((data[:200] - model.mean_curve) * model.eigenfunction).integrate("t")
    variance = score.isel(basis=model.basis_index[0, 0], component=slice(4)).var("sample", ddof=1)
    np.testing.assert_allclose(variance, np.linalg.eigvalsh(np.cov((x[:200] * root).T))[:-5:-1])
    with pytest.warns(UserWarning, match="gaps"):
        assert not predict(model, data[0].where(t > 0)).valid


def test_selection_is_not_optimistic_about_labels_that_mean_nothing():
    rng = np.random.default_rng(0)
    data = xr.DataArray(rng.normal(size=(60, 80)), dims=("sample", "t"))
    twice = xr.concat([data, data], "sample")
    model = fit_classifier(twice, "t", np.arange(120) % 2)
    assert model.selection_brier > 0.35  # guessing scores 0.5


@pytest.mark.parametrize("options", [{}, PAPER])
def test_results_do_not_depend_on_order_chunks_or_units(curves, new, options):
    expected = posterior_of(curves, new, **options)
    rng = np.random.default_rng(0)
    shuffled = curves[rng.permutation(84), rng.permutation(12)].T
    chunked = curves.chunk(sample=(30, 0, 1, 53), t=5)
    for variant in (shuffled, chunked):
        np.testing.assert_allclose(posterior_of(variant, new, **options), expected, atol=1e-6)
    for factor in (1e-9, -1e9):
        a, b = (((x + 300) * factor).assign_coords(t=x.t * -3600) for x in (curves, new))
        np.testing.assert_allclose(posterior_of(a, b, **options), expected, atol=1e-6)


@pytest.mark.parametrize(
    "options", [{"basis": "pooled"}, {"basis": "group"}, {"n_components": 2}, {"bandwidth": 0.1}]
)
def test_what_is_given_stays_fixed(curves, options):
    model = fit_classifier(curves, "t", "group", **options)
    ((name, value),) = options.items()
    stored = {"basis": "member_basis", "n_components": "member_components"}.get(name, name)
    assert (model[stored] == value).all()


def test_priors_may_be_equal_named_or_listed(curves, new):
    estimated = posterior_of(curves, new, **PAPER)
    for priors, weight in [("equal", [1, 1]), ({1: 3, 0: 1}, [1, 3]), ([0.25, 0.75], [1, 3])]:
        expected = estimated / [50, 34] * weight
        found = posterior_of(curves, new, priors=priors, **PAPER)
        np.testing.assert_allclose(found, expected / expected.sum(1, keepdims=True))


def test_fit_reads_curves_twice_and_prediction_is_lazy(curves, new):
    reads = []

    def counted(block):
        reads.append(len(block))
        return block

    lazy = curves.chunk(sample=30).assign_coords(group=curves.group.where(np.arange(84) > 2))
    lazy.data = lazy.data.map_blocks(counted, meta=np.empty((0, 0)))
    model = fit_classifier(lazy, "t", "group", **PAPER)
    assert sum(reads) == 2 * 84
    with dask.config.set(scheduler=lambda *a, **k: pytest.fail("computed too early")):
        result = predict(model, new.chunk(sample=7))
    assert all(variable.chunks for variable in result.data_vars.values())
    xr.testing.assert_allclose(result.compute(), predict(model, new))


def test_large_samples_give_a_bounded_model_that_keeps_a_rare_group(monkeypatch):
    monkeypatch.setattr("fdsmbp._classify.train._MAX_KERNELS", 400)
    data = horseshoes((2970, 30), n_points=12)
    grid = data.coarsen(sample=50).construct(sample=("y", "x"))
    model = fit_classifier(grid, "t", "group", n_components=3, priors="equal")
    assert model.sizes["kernel"] <= 400
    assert model.n_curves.values.tolist() == [2970, 30]
    assert (model.kernel_density_number == model.density_number[0, 1]).sum() == 30
    again = fit_classifier(grid.T.chunk(x=17, y=25), "t", "group", n_components=3, priors="equal")
    xr.testing.assert_allclose(again, model)
    new = horseshoes((100, 100), n_points=12, seed=1)
    assert (predict(model, new).label != new.group).mean() < 0.05


def test_merged_kernels_stay_close_to_the_full_estimate():
    points = np.random.default_rng(0).normal(size=(5000, 2))
    full = Mixture(points, np.full(5000, 1 / 5000), np.array([[0.2, 0.1], [0.1, 0.2]]))
    merged = condense(full, 200)
    assert len(merged.weight) <= 200
    np.testing.assert_allclose(merged.weight @ merged.centre, points.mean(0), atol=1e-12)
    kernel = multivariate_normal(cov=full.covariance)
    exact = [kernel.pdf(points - at).mean() for at in points[:50]]
    np.testing.assert_allclose(np.exp(merged.log_density(points[:50])), exact, atol=0.003)
    tied = Mixture(np.tile(points[:3], (100, 1)), np.full(300, 1 / 300), 1e-6 * np.eye(2))
    assert len(condense(tied, 200).weight) == 3


def test_several_variables_are_analysed_jointly_whatever_their_units(curves, new):
    def halves(x, factor):
        return xr.Dataset({"a": x[:, :6].drop_vars("t"), "b": factor * x[:, 6:].drop_vars("t")})

    expected = posterior_of(halves(curves, 1), halves(new, 1))
    assert np.mean(expected.argmax(1) != new.group.values) < 0.3
    found = posterior_of(halves(curves, 1e6).chunk(sample=40), halves(new, 1e6)[["b", "a"]])
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("engine", ["netcdf4", "zarr"])
@pytest.mark.parametrize("names", [["calm", "stormy"], [False, True], [-1, 1]])
def test_models_and_predictions_survive_storage(curves, new, tmp_path, engine, names):
    def stored(result, name):
        (result.to_zarr if engine == "zarr" else result.to_netcdf)(tmp_path / name)
        return xr.load_dataset(tmp_path / name, engine=engine)

    labels = np.array(names)[curves.group.values]
    data = xr.Dataset({"x": curves, "y": curves**2}) if names[0] == "calm" else curves
    new = xr.Dataset({"x": new, "y": new**2}) if names[0] == "calm" else new
    model = fit_classifier(data, "t", labels, n_components=3)
    loaded = stored(model, "model")
    xr.testing.assert_identical(loaded, model)
    result = stored(predict(loaded, new.chunk(sample=15)), "result")
    xr.testing.assert_allclose(result, predict(model, new))
    assert all("long_name" in v.attrs for v in (*model.variables.values(), result.label))


def test_a_model_saved_in_format_1_still_predicts():
    # The file is fit_classifier(horseshoes((30, 20), n_points=12), "t", ..., n_components=3).
    new = horseshoes((50, 50), n_points=12, seed=1)
    result = predict(xr.load_dataset(SAVED), new)
    assert (result.label == np.array(["first", "second"])[new.group.values]).mean() > 0.9


def test_group_density_is_the_kernel_estimate_of_each_group(curves):
    model = fit_classifier(curves, "t", "group", n_components=3, basis="global", bandwidth=0.1)
    density = group_density(model, n_components=2)
    score = ((curves - model.mean_curve) * model.eigenfunction[0]).integrate("t").values
    for g in (0, 1):
        a, b = score[curves.group.values == g, :2].T
        along = norm.pdf(density.pc1.values[:, None], a, 0.1)
        expected = along @ norm.pdf(density.pc2.values, b[:, None], 0.1) / len(a)
        np.testing.assert_allclose(density.sel(group=g), expected, atol=1e-10)


def test_group_density_of_a_committee_integrates_to_one(model):
    density = group_density(model)
    np.testing.assert_allclose(density.integrate(["pc1", "pc2", "pc3"]), 1, atol=0.01)
    with pytest.warns(UserWarning, match="too coarse"):
        group_density(model, grid_size=2)
    for options, message in [
        ({"n_components": 4}, "3 or fewer"),
        ({"member": 99}, "members 0 to"),
        ({"grid_size": 2000}, "GB"),
    ]:
        with pytest.raises(ValueError, match=message):
            group_density(model, **options)
