import tracemalloc

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from samples import T, brownian, from_scores, groups

import fdsmbp


@pytest.mark.parametrize("t", [np.linspace(0, 1, 101), np.linspace(0, 1, 101) ** 2.5])
def test_brownian_motion_has_its_known_components(t):
    result = brownian(t, 40_000).smbp.fpca("t", n_components=4)
    frequency = (np.arange(4) + 0.5) * np.pi
    assert_allclose(result.eigenvalue, frequency**-2, rtol=0.03)
    known = np.sqrt(2) * np.sin(frequency[:, None] * t)
    assert np.all(np.abs(np.trapezoid(result.eigenfunction * known, t)) > 0.998)


@pytest.mark.parametrize("n", [12, 200], ids=["wide", "tall"])
def test_equals_the_singular_value_decomposition(n):
    t = np.sort(np.random.default_rng(1).random(30))
    curves = brownian(t, n)
    weight = np.trapezoid(np.eye(30), t)
    u, s, _ = np.linalg.svd((curves - curves.mean("sample")).values * np.sqrt(weight))
    result = curves.smbp.fpca("t", n_components=5)
    assert_allclose(result.eigenvalue, s[:5] ** 2 / (n - 1))
    assert_allclose(result.fev, np.cumsum(s**2)[:5] / np.sum(s**2))
    assert_allclose(abs(result.score), abs(u[:, :5] * s[:5]), atol=1e-10)
    assert_allclose(result.score.var("sample", ddof=1), result.eigenvalue)
    assert_allclose(result.eigenfunction.max("t"), abs(result.eigenfunction).max("t"))


@pytest.mark.parametrize(
    ("file", "name", "published", "tolerance"),
    [
        ("kneading.nc", "resistance", [89.6, 93.2, 95.6, 96.3, 96.8], 0.1),
        ("ecg200.nc", "potential", [38.6, 63.4, 73.3, 79.2, 83.0], 0.6),
    ],
)
def test_explained_variance_of_the_paper(real, file, name, published, tolerance):
    curves = real(file, name)
    fev = curves.smbp.fpca(curves.dims[1], n_components=5).fev
    assert_allclose(100 * fev, published, atol=tolerance)


def test_fev_chooses_the_fewest_components():
    fev = groups().smbp.fpca("t", n_components=6).fev.values
    for target in (0.5, fev[1], fev[1] + 1e-6, 1):
        expected = 1 + np.sum(fev < target - 1e-9)
        assert groups().smbp.fpca("t", fev=target).sizes["component"] == expected


def test_decay_ratios_of_known_eigenvalues():
    score = np.linalg.qr(np.random.default_rng(0).normal(size=(9, 4)))[0]
    score = np.linalg.qr(score - score.mean(0))[0] * np.sqrt([8, 4, 2, 1])
    result = from_scores(score).smbp.fpca("t", n_components=3)
    assert_allclose(result.tail_ratio, [7 / 8, 3 / 4, 1 / 2])
    assert_allclose(result.step_ratio, 0.5)
    assert_allclose(result.hyper_ratio, [7 / 8, 2 * 3 * 3 / 8, 3 * 7 / 8])


def test_transform_and_reconstruct_invert_each_other():
    curves = groups().assign_attrs(units="K") + 5
    result = curves.smbp.fpca("t", n_components=6)
    xr.testing.assert_allclose(result.smbp.transform(curves), result.score)
    rebuilt = result.smbp.reconstruct()
    xr.testing.assert_allclose(rebuilt, curves)
    assert rebuilt.attrs["units"] == "K"
    second = result.smbp.reconstruct(result.score.sel(component=[2]))
    expected = result.mean_curve + (result.score * result.eigenfunction).sel(component=2)
    assert_allclose(second, expected.transpose("sample", "t"))


def test_a_wide_sample_is_not_copied_many_times():
    curves = xr.DataArray(np.random.default_rng(0).normal(size=(200, 50_000)), dims=("s", "t"))
    tracemalloc.start()
    curves.smbp.fpca("t", n_components=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3.5 * curves.nbytes  # the draw, the centred curves and the components


def test_far_more_points_than_curves_needs_no_square_matrix():
    curves = brownian(np.linspace(0, 1, 100_000), 30)
    tracemalloc.start()
    result = curves.smbp.fpca("t", n_components=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12 * curves.nbytes
    assert_allclose(result.score.var("sample", ddof=1), result.eigenvalue)
    xr.testing.assert_allclose(
        curves.chunk(sample=7, t=30_000).smbp.fpca("t", n_components=3), result
    )


def test_float32_far_from_zero_keeps_its_variance():
    curves = (groups(sizes=(9000, 5000, 3000)) * 0.01 + 300).astype("float32")
    exact = (curves.astype(float) - 300).smbp.fpca("t", n_components=3)
    assert_allclose(curves.smbp.fpca("t", n_components=3).eigenvalue, exact.eigenvalue, rtol=1e-8)


def test_joint_variables_count_equally_unless_told_otherwise():
    warm, salty = groups().assign_attrs(units="K"), (1e-3 * groups(seed=1)).assign_attrs(units="1")
    both = xr.Dataset({"warm": warm, "salty": salty})
    result = both.smbp.fpca("t", n_components=12)
    root = np.sqrt(np.trapezoid(np.eye(len(T)), T))
    blocks = [(v - v.mean("sample")).values * root for v in (warm, salty)]
    for divisors, fitted in (
        ([np.linalg.norm(b) / np.sqrt(149) for b in blocks], result),
        ([2, 0.01], both.smbp.fpca("t", n_components=4, variable_scale={"warm": 2, "salty": 0.01})),
    ):
        s = np.linalg.svd(np.hstack([b / c for b, c in zip(blocks, divisors, strict=True)]))[1]
        assert_allclose(fitted.eigenvalue[:4], s[:4] ** 2 / 149)
    rebuilt = result.smbp.reconstruct()
    xr.testing.assert_allclose(rebuilt, both, atol=1e-9)
    assert rebuilt.warm.attrs["units"] == "K"
    xr.testing.assert_allclose(result.smbp.transform(both[["salty", "warm"]]), result.score)
    with pytest.raises(ValueError, match="Dataset with them all"):
        result.smbp.transform(warm)


def test_relative_weights_give_the_weighted_covariance_in_any_units():
    curves = groups()
    weight = np.random.default_rng(0).random(150)
    root = np.sqrt(np.trapezoid(np.eye(len(T)), T))
    expected = np.linalg.eigvalsh(np.cov((curves.values * root).T, aweights=weight))[::-1][:3]
    for areas in (weight, np.rint(weight * 1e12)):
        result = curves.smbp.fpca("t", n_components=3, sample_weight=areas)
        assert_allclose(result.eigenvalue, expected)


def test_horseshoes_are_the_same_when_lazy_and_follow_the_paper():
    curves = fdsmbp.datasets.horseshoes((3000, 2000), noise=0, k=0.4)
    lazy = fdsmbp.datasets.horseshoes((3000, 2000), noise=0, k=0.4, chunks=777)
    xr.testing.assert_allclose(lazy, curves)
    t = curves.t.values
    basis = -np.sqrt(2) * np.array(
        [np.sin(2 * np.pi * t), np.cos(2 * np.pi * t), np.sin(4 * np.pi * t)]
    )
    tau = np.trapezoid(curves.values[:, None] * basis, t) / np.sqrt(0.7 * 3.0 ** -np.arange(1, 4))
    first, second = tau[:3000], tau[3000:]
    assert_allclose(np.hypot(first[:, 0], first[:, 2] + 0.4), 1)
    assert_allclose(np.hypot(second[:, 1], second[:, 2] - 0.4), 1)
    assert first[:, 2].mean() > 0 > second[:, 2].mean()


def test_tecator_is_the_published_data_with_its_note(real):
    spectra = fdsmbp.datasets.tecator()
    assert "as long as this permission note is attached" in spectra.attrs["permission_note"]
    xr.testing.assert_allclose(spectra, real("tecator.nc", "absorbance"))
