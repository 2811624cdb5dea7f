import tracemalloc

import dask
import numpy as np
import pandas as pd
import pytest
import scipy
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from fdsmbp._fpca.fit import fpca
from fdsmbp._prepare.kernels import gcv, splines
from fdsmbp._prepare.smooth import derivative, smooth


def as_curves(values, t, **attrs):
    return xr.DataArray(values, dims=("sample", "t"), coords={"t": t}, name="y", attrs=attrs)


def waves(n=12, p=60, noise=0.05, holes=0.0, seed=0):
    rng = np.random.default_rng(seed)
    t = (np.arange(p) + rng.uniform(-0.3, 0.3, p)) / p
    values = np.sin(9 * t + rng.uniform(0, 6, (n, 1))) + noise * rng.normal(size=(n, p))
    values[rng.random((n, p)) < holes] = np.nan
    return as_curves(values, t)


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def test_matches_scipy_smoothing_spline_on_each_curves_own_points():
    curves = waves(n=4, p=40, holes=0.15)
    curves[0, 25:] = np.nan
    result = smooth(curves, "t", smoothing=0.1)
    assert_array_equal(result.isnull(), curves.isnull())
    for before, after in zip(curves, result, strict=True):
        t, y = before.dropna("t").t.values, before.dropna("t").values
        lam = (t.size - 1) / np.ptp(t) * (0.1 / (2 * np.pi)) ** 4
        expected = scipy.interpolate.make_smoothing_spline(t, y, lam=lam)(t)
        assert_allclose(after.dropna("t"), expected, atol=1e-8)


@pytest.mark.parametrize("order", range(5))
def test_smoothing_is_the_period_that_is_halved(order):
    t = np.linspace(0, 40, 4001)
    curve = as_curves([np.sin(np.pi * t)], t)
    options = {"smoothing": 2}
    result = derivative(curve, "t", order, **options) if order else smooth(curve, "t", **options)
    expected = np.sin(np.pi * t + order * np.pi / 2) / 2
    assert_allclose(result[0, 1500:2500] / np.pi**order, expected[1500:2500], atol=0.01)


def test_limits_are_the_data_and_a_line():
    curves = waves()
    assert_allclose(smooth(curves, "t", smoothing=0), curves, atol=1e-6)
    line = xr.polyval(curves.t, curves.polyfit("t", 1).polyfit_coefficients)
    assert_allclose(smooth(curves, "t", smoothing=1e9), line.T, atol=1e-3)


def test_degrees_of_freedom_are_the_trace():
    spline = splines.Spline(waves().t.values, 0.2, 4)
    seen = np.arange(60)[None] % 7 > 0
    trace = np.trace(spline.fit(np.eye(60) * seen, seen))
    assert spline.freedom(seen)[0] == pytest.approx(trace, rel=1e-5)


SHAPES = {
    "wave": lambda t, a: np.sin(2 * np.pi * (2 * t + a)),
    "bump": lambda t, a: np.exp(-(((t - 0.3 - 0.4 * a) / 0.07) ** 2)),
    "step": lambda t, a: 1 / (1 + np.exp(-25 * (t - 0.3 - 0.4 * a))),
    "chirp": lambda t, a: np.sin(20 * t**2 + 6 * a),
}


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("noise", [0.003, 0.1])
@pytest.mark.parametrize("shape", SHAPES)
def test_default_is_near_the_best_amount_for_the_true_function(shape, noise, order):
    rng = np.random.default_rng(1)
    t, a, h = np.linspace(0, 1, 120), rng.random((30, 1)), 1e-4
    left, truth, right = (SHAPES[shape](t + shift, a) for shift in (-h, 0, h))
    values = truth + noise * rng.normal(size=truth.shape)
    truth = [truth, (right - left) / (2 * h), (right - 2 * truth + left) / h**2][order]
    curves = as_curves(values, t)
    result = derivative(curves, "t", order) if order else smooth(curves, "t")
    best = min(rms(splines.smooth(values, t, w, order) - truth) for w in np.geomspace(0.02, 1, 20))
    assert rms(result - truth) < 1.35 * best


def test_noiseless_curves_keep_their_shape():
    t = np.linspace(0, 1, 80)
    assert_allclose(derivative(as_curves([np.exp(t)], t), "t", 2)[0], np.exp(t), rtol=1e-3)


@pytest.mark.parametrize("holes", [0, 0.1])
def test_chunking_order_and_units_do_not_matter(holes, monkeypatch):
    monkeypatch.setattr(gcv, "_POINTS", 600)  # fewer voters than there are patterns
    curves = waves(n=150, holes=holes)
    expected = derivative(curves, "t")
    rng = np.random.default_rng(2)
    shuffle = {"sample": rng.permutation(150), "t": rng.permutation(60)}
    flipped = (1e-9 * curves + 1e-6).assign_coords(t=5 - 1e3 * curves.t)
    for other, undo, stretch in [
        (curves.chunk(sample=(100, 0, 7, 43), t=25), lambda d: d, 1),
        (
            curves.isel(shuffle).T,
            lambda d: d.T.isel({k: v.argsort() for k, v in shuffle.items()}),
            1,
        ),
        (flipped, lambda d: -1e12 * d, 1e3),
    ]:
        result = derivative(other, "t")
        assert result.dims == other.dims
        assert_array_equal(result.t, other.t)
        assert result.smbp_smoothing == pytest.approx(stretch * expected.smbp_smoothing, rel=1e-5)
        assert_allclose(undo(result), expected, atol=1e-4)


@pytest.mark.parametrize("holes", [0, 0.1])
@pytest.mark.parametrize("verb", [smooth, derivative])
@pytest.mark.parametrize(("n", "stray"), [(60, 50), (3, -9999), (60, 1e30)])
def test_a_stray_value_has_no_say_in_the_amount(holes, verb, n, stray):
    curves = waves(n=n, holes=holes)
    expected = verb(curves[1:], "t")
    curves[0, 30] = stray
    for dirty in (curves, curves.chunk(sample=(1, 0, n - 1))):
        assert_allclose(verb(dirty, "t")[1:], expected, atol=1e-6)


def test_choice_reads_once_and_the_recorded_amount_applies_lazily():
    reads = []

    def read(block):
        reads.append(block.size)
        return block

    curves = waves()
    lazy = curves.chunk(sample=5, t=20)
    lazy = lazy.copy(data=lazy.data.map_blocks(read, meta=np.empty((0, 0))))
    first = smooth(lazy, "t")
    assert sum(reads) == curves.size
    with dask.config.set(scheduler=lambda *a, **k: pytest.fail("computed")):
        again = smooth(lazy, "t", smoothing=first.smbp_smoothing)
        derivative(lazy, "t", smoothing=0.2)
    xr.testing.assert_identical(first.compute(), again.compute())


def test_land_and_points_missing_everywhere_change_nothing():
    curves = waves()
    masked = curves.reindex(t=np.r_[curves.t, 1.02, 1.04]).pad(sample=(0, 30))
    result, expected = derivative(masked, "t"), derivative(curves, "t")
    assert_array_equal(result.isnull(), masked.isnull())
    assert result.smbp_smoothing == pytest.approx(expected.smbp_smoothing, rel=0.03)
    assert_allclose(result[:12, :60], expected, atol=0.2)
    assert smooth(curves * np.nan, "t", monotone=True).isnull().all()


@pytest.mark.parametrize("order", [1, 2, 4])
def test_long_holes_and_early_ends(order):
    t = np.linspace(0, 300, 3000)
    values = np.tile(np.sin(t), (3, 1))
    values[0, 400:2600] = values[1, 300:] = values[2, 100:-1] = np.nan
    result = derivative(as_curves(values, t), "t", order, smoothing=0.5)
    assert_array_equal(result.isnull(), np.isnan(values))
    assert rms((result - np.sin(t + order * np.pi / 2))[:, :-1]) < 0.02


def test_short_curves_get_the_polynomial_through_their_points():
    t = np.arange(6.0)
    values = np.where(np.arange(6) < np.arange(7)[:, None], t**2, np.nan)
    curves = as_curves(values, t)
    expected = np.where(np.isnan(values) | (np.arange(7) < 3)[:, None], np.nan, 2)
    assert_allclose(derivative(curves, "t", 2), expected, atol=1e-5)
    assert_allclose(smooth(curves, "t")[:3], values[:3], atol=1e-9)
    assert_allclose(derivative(xr.DataArray([1, 4], dims="t"), "t"), [3, 3])
    assert_allclose(derivative(as_curves(np.full((2, 6), 7), t), "t"), 0)


@pytest.mark.parametrize(
    "t",
    [np.geomspace(1e-6, 1, 150), np.r_[np.linspace(0, 1, 60), np.linspace(0, 1, 60) + 1e-12]],
    ids=["logarithmic", "near duplicates"],
)
def test_very_uneven_grids(t):
    values = np.sin(6 * t) + 0.01 * np.random.default_rng(3).normal(size=(20, t.size))
    assert rms(derivative(as_curves(values, t), "t") / 6 - np.cos(6 * t)) < 0.03
    assert rms(smooth(as_curves(values, t), "t", smoothing=0) - values) < 0.01


def test_wide_curves_keep_fine_detail_in_little_memory():
    t = np.linspace(0, 1, 20_000)
    truth = np.sin(2 * np.pi * 500 * t)
    curves = as_curves(truth + 0.1 * np.random.default_rng(4).normal(size=(2, t.size)), t)
    tracemalloc.start()
    result = smooth(curves, "t")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rms(result - truth) < 0.05
    assert peak < 50e6


def test_monotone_is_the_isotonic_fit_of_the_smooth_in_the_arguments_direction():
    curves = waves(n=300, p=20, holes=0.1).isel(t=slice(None, None, -1))
    plain = smooth(curves, "t", smoothing=0.2).sortby("t").values
    result = smooth(curves, "t", smoothing=0.2, monotone=True).sortby("t").values
    assert_array_equal(np.isnan(result), np.isnan(plain))
    for before, after, seen in zip(plain, result, ~np.isnan(plain), strict=True):
        assert_allclose(after[seen], scipy.optimize.isotonic_regression(before[seen]).x, atol=1e-11)
        assert (np.diff(after[seen]) >= 0).all()


@pytest.mark.parametrize(
    "time",
    [
        pd.date_range("2020-02-20", periods=30, freq="12h"),
        pd.date_range("2020-03-20", periods=30, freq="12h", tz="UTC").tz_convert("Europe/Rome"),
        pd.timedelta_range(0, periods=30, freq="12h"),
        xr.date_range("2020-02-20", periods=30, freq="12h", calendar="360_day"),
    ],
)
def test_time_counts_in_days(time):
    result = derivative(as_curves([np.arange(30)], time, units="K"), "t", smoothing="36h")
    assert_allclose(result, 2)
    assert (result.units, result.smbp_smoothing) == ("K days-1", 1.5)


@pytest.mark.parametrize(
    ("values", "argument", "expected"),
    [
        ("1", "nm", "nm-2"),
        ("m/s", "m s-1", "(m/s) (m s-1)-2"),
        ("K", "1", "K"),
        ("K", "hours since 2000-01-01", "K hours-2"),
        ("K", None, None),
        (None, "m", None),
    ],
)
def test_units_are_given_only_where_true(values, argument, expected):
    curves = waves().assign_attrs({"units": values} if values else {}, standard_name="speed")
    curves.t.attrs.update({"units": argument} if argument else {})
    attrs = derivative(curves, "t", 2, smoothing=1).attrs
    assert attrs.get("units") == expected
    assert attrs["long_name"] == "second derivative of speed with respect to t"
    assert "standard_name" not in attrs


def test_dataset_with_several_sample_dimensions_survives_saving(tmp_path):
    field = waves().coarsen(sample=4).construct(sample=("lat", "lon")).transpose("lat", "t", "lon")
    data = xr.Dataset(
        {"a": field.astype("f4"), "b": waves(noise=0.5)[0], "area": field.isel(t=0, drop=True)},
        attrs={"title": "kept"},
    )
    data.a.encoding = {"dtype": "int16", "scale_factor": 1.0}
    data.a.attrs["actual_range"] = [-1, 1]
    result = smooth(data.chunk(lat=2), "t", smoothing={"a": 0.3})
    assert (result.a.dims, result.a.compute().dtype) == (field.dims, np.float32)
    assert (result.a.smbp_smoothing, result.title) == (0.3, "kept")
    assert "actual_range" not in result.a.attrs
    assert data.a.encoding
    xr.testing.assert_allclose(result.b, smooth(data.b, "t"))
    xr.testing.assert_identical(result.area, data.area)
    result.to_netcdf(tmp_path / "a.nc")
    result.to_zarr(tmp_path / "a.zarr")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), result.compute())
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "a.zarr").compute(), result.compute())


def test_stacked_samples_keep_their_index():
    field = waves().coarsen(sample=4).construct(sample=("lat", "lon")).stack(cell=("lat", "lon"))
    assert smooth(field, "t").unstack("cell").dims == ("t", "lat", "lon")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: smooth(c, "t", smoothing=-1), "0 or more"),
        (lambda c: smooth(c, "t", smoothing="3D"), "argument's units"),
        (lambda c: smooth(c, "t", smoothing={"z": 1}), "names"),
        (lambda c: smooth(c, "t", monotone="decreasing"), "negate"),
        (lambda c: smooth(c.where(c.t != c.t[7], np.inf), "t"), "infinite value at index 7"),
        (lambda c: smooth(c.isel(t=[0, 1, 1]), "t"), "duplicate"),
        (lambda c: smooth(c.astype(str), "t"), "text"),
        (lambda c: derivative(c, "t", 0), "order=0"),
        (lambda c: derivative(c, "t", 5), "1 to 4"),
        (lambda c: derivative(c[:, :2], "t", 2), "at least 3 points"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(waves())


def test_tecator_second_derivative(real):
    curves = derivative(real("tecator.nc", "absorbance"), "wavelength", 2)
    assert fpca(curves, "wavelength", n_components=3).fev[2] == pytest.approx(0.985, abs=0.01)


def test_monotone_growth(real):
    curves = smooth(real("growth.nc", "height"), "age", monotone=True)
    assert (curves.diff("age") >= 0).all()
    assert_allclose(fpca(curves, "age", n_components=3).fev, [0.817, 0.959, 0.987], atol=0.015)


def test_cell_bounds_are_not_curves(tmp_path):
    time = pd.date_range("2020", periods=8)
    bounds = np.stack([time, time + pd.Timedelta(days=1)], axis=1)
    data = xr.Dataset({"y": ("t", np.arange(8.0)), "edges": (("t", "side"), bounds)}, {"t": time})
    data.t.attrs["bounds"], data.t.encoding["units"] = "edges", "days since 2000-01-01"
    smooth(data, "t").to_netcdf(tmp_path / "a.nc")
    assert_array_equal(xr.load_dataset(tmp_path / "a.nc").edges, bounds)


@pytest.mark.parametrize("noise", [0.05, 1e-6])
def test_many_curves_give_what_small_blocks_give(noise):
    curves = waves(n=240, p=30, noise=noise)
    curves[:, 4] = np.nan
    whole, blocks = derivative(curves, "t"), derivative(curves.chunk(sample=30), "t")
    assert whole.smbp_smoothing == pytest.approx(blocks.smbp_smoothing, rel=1e-6)
    assert_allclose(whole, blocks, atol=1e-5)
