import dask
import numpy as np
import pytest
import xarray as xr
from scipy.stats import ncx2, norm

from fdsmbp import small_ball
from fdsmbp.datasets import horseshoes

CURVES = horseshoes((30, 30), n_points=16)


def gaussian_process(score):
    """Curves with the given scores on three orthonormal functions."""
    t = np.linspace(0, 1, 9)
    functions = np.sqrt(2) * np.sin(np.pi * np.arange(1, 4)[:, None] * t)
    return xr.DataArray(score @ functions, {"t": t}, ("sample", "t"))


def test_both_estimates_approach_the_closed_form_of_a_gaussian_process():
    centres = np.array([[0, 0, 0], [1, 0, 0], [0.5, -0.5, 0.5], [0, 0.8, 0.8]])
    radius = np.array([0.3, 0.4])
    exact = ncx2.cdf(radius**2, 3, (centres**2).sum(axis=1)[:, None])
    misses = []
    for n in (2_000, 400_000):
        sample = gaussian_process(np.random.default_rng(0).normal(size=(n, 3)))
        result = small_ball(
            sample, "t", radius, at=gaussian_process(centres), n_components=3, max_curves=n
        )
        misses.append([abs(result[v] / exact - 1).mean() for v in ("empirical", "approximation")])
    assert np.all(np.array(misses[1]) < 0.06)
    assert np.all(np.array(misses[1]) < np.array(misses[0]) / 2)


def test_volume_terms():
    result = small_ball(CURVES, "t", [0.5, 2], n_components=3)
    np.testing.assert_allclose(result.volume, 4 / 3 * np.pi * result.radius**3)
    exponent = 1.5 * (np.log(2 * np.pi * np.e * result.radius**2) - np.log(3))
    np.testing.assert_allclose(result.leading_volume, np.exp(exponent))
    np.testing.assert_allclose(result.approximation, result.density * result.volume)


def test_counts_use_the_whole_distance_even_outside_the_span_of_the_sample():
    sample, at = CURVES[::10], (CURVES[1:20] + 0.2).rename(sample="centre").drop_vars("group")
    radius = xr.DataArray([0.3, 0.5, 0.9], dims="radius")
    distance = np.sqrt(((at - sample) ** 2).integrate("t"))
    result = small_ball(sample, "t", radius.values, at=at[:, ::-1], n_components=1)
    np.testing.assert_allclose(result.empirical, (distance < radius).mean("sample"))


def test_a_curve_is_left_out_of_its_own_estimates():
    result = small_ball(CURVES, "t", 0.3, n_components=1, bandwidth=0.1, bandwidth_scale=2)
    root = np.sqrt(np.trapezoid(np.eye(16), CURVES.t.values))
    x = CURVES.values * root
    score = x @ np.linalg.eigh(np.cov(x.T))[1][:, -1]
    others = ~np.eye(60, dtype=bool)
    near = np.linalg.norm(x[:, None] - x, axis=2) < 0.3
    np.testing.assert_allclose(result.empirical[:, 0], near.mean(axis=1, where=others))
    np.testing.assert_allclose(
        result.density, norm.pdf(score[:, None], score, 0.2).mean(1, where=others)
    )


def test_a_subsample_does_not_depend_on_the_chunks_and_counts_no_curve_twice():
    expected = small_ball(CURVES, "t", [1e-5, 0.3, 99], max_curves=25)
    found = small_ball(CURVES.chunk(sample=17), "t", [1e-5, 0.3, 99], max_curves=25)
    assert found.empirical.chunks
    xr.testing.assert_allclose(found, expected)
    assert (expected.empirical[:, [0, 2]] == [0, 1]).all()


def test_missing_curves_keep_their_place_and_results_can_be_stored(tmp_path):
    data = xr.Dataset({"x": CURVES.copy(deep=True), "y": CURVES**2})
    data.x[0], data.y[0], data.x[1, 4] = np.nan, np.nan, np.nan
    with dask.config.set(scheduler="synchronous"):
        result = small_ball(data, "t", 1, at=data.chunk(sample=25), missing="interpolate")
    assert result.valid.values.tolist() == [False] + [True] * 59
    np.testing.assert_array_equal(result.empirical[:, 0].notnull(), result.valid)
    result.to_zarr(tmp_path / "a.zarr")
    result.to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), result.compute())


def test_mistakes_are_named():
    for radius in (0, [], [0.1, np.nan], "small"):
        with pytest.raises(ValueError, match="radius"):
            small_ball(CURVES, "t", radius)
    with pytest.raises(ValueError, match="regrid"):
        small_ball(CURVES, "t", 1, at=CURVES[:, 1:])
