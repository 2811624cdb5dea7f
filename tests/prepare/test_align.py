"""Alignment against known warps, and what it must leave alone."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d
from timing_samples import at, bump, kinked_warps, many_peaks, simulated, smooth_warps, two_bumps

import fdsmbp

T = np.linspace(0, 1, 200)


def as_curves(values, t=T):
    return xr.DataArray(values, {"t": t}, ("sample", "t"), "x")


@pytest.fixture(scope="module")
def sample():
    return two_bumps(40)


@pytest.fixture(scope="module")
def result(sample):
    return sample.curves.smbp.align("t")


@pytest.mark.parametrize(("noise", "limit"), [(0, 0.01), (0.03, 0.028)])
def test_known_warps_are_found(noise, limit):
    sample = two_bumps(noise=noise, seed=3)
    assert sample.error(sample.curves.smbp.align("t").warp) < limit


def test_warps_with_kinks():
    sample = two_bumps(warps=kinked_warps)
    assert sample.error(sample.curves.smbp.align("t").warp) < 0.035


@pytest.mark.parametrize("method", ["warp", "shift"])
def test_the_definition(sample, method):
    result = sample.curves.smbp.align("t", method)
    assert_allclose(result.aligned, at(sample.curves.values, T, result.warp.values), atol=1e-9)
    assert (result.warp.diff("t") > 0).all()
    assert_allclose(result.warp.mean("sample"), T, atol=1e-9)
    assert_allclose(result.template, result.aligned.mean("sample"), atol=1e-9)
    assert result.is_aligned.all()


def test_heights_are_kept_and_timing_is_told_apart_from_them():
    rng = np.random.default_rng(0)
    tall, late = np.arange(80)[:, None] % 2, np.arange(80)[:, None] // 40
    clock = smooth_warps(rng, 80, T, 0.1) - (late - 0.5) * 0.5 * T * (1 - T)
    sample = simulated(
        lambda u: (1 + 2 * tall) * bump(u, 0.3, 0.05) + bump(u, 0.7, 0.05), clock, T, 0.02, rng
    )
    result = sample.curves.smbp.align("t")
    area = result.aligned.sel(t=slice(0, 0.5)).sum("t").values
    assert area[1::2].mean() / area[::2].mean() == pytest.approx(3, rel=0.02)
    for curves, truth in ((result.aligned, tall), (result.warp, late)):
        label = curves.smbp.cluster("t", n_clusters=2).label
        assert fdsmbp.metrics.adjusted_rand_index(label, truth[:, 0]) == 1


def test_a_shoulder_keeps_its_height():
    rng, size = np.random.default_rng(0), np.tile([[0.4], [0.8]], (30, 1))
    sample = simulated(
        lambda u: bump(u, 0.45, 0.05) + size * bump(u, 0.57, 0.05),
        smooth_warps(rng, 60, T, 0.5),
        T,
        0.02,
        rng,
    )
    height = sample.curves.smbp.align("t").aligned.sel(t=0.57, method="nearest")
    assert height[1::2].mean() - height[::2].mean() == pytest.approx(0.4, abs=0.1)


def test_curves_that_differ_only_in_height_are_not_warped():
    sample = two_bumps(noise=0.005, warps=lambda rng, n, t: np.tile(t, (n, 1)))
    assert abs(sample.curves.smbp.align("t").warp - T).sel(t=slice(0.2, 0.8)).max() < 0.004


def noise(n, blur, seed=0):
    values = np.random.default_rng(seed).normal(size=(n, 300))
    values = gaussian_filter1d(values, blur)[:, 50:250]
    return values / values.std()


@pytest.mark.parametrize("method", ["warp", "shift"])
@pytest.mark.parametrize(("n", "blur"), [(4, 0.1), (40, 0.1), (40, 4), (40, 15)])
def test_noise_is_left_as_it_is(n, blur, method):
    curves = as_curves(noise(n, blur))
    with pytest.warns(UserWarning, match="than noise has"):
        result = curves.smbp.align("t", method)
    assert_array_equal(result.aligned, curves)
    assert not result.is_aligned.any()
    assert_array_equal(result.smbp.prepare(curves), curves)


@pytest.mark.parametrize("blur", [0.1, 3])
def test_no_peak_is_invented_beside_a_real_one(blur):
    curves = as_curves(bump(T, 0.2, 0.04) + 0.2 * noise(100, blur))
    # The mean of 100 independent curves has a tenth of their noise.
    assert curves.smbp.align("t").template[90:].std() < 0.2 * 0.2


def test_many_narrow_peaks():
    sample = many_peaks()
    assert sample.error(np.tile(sample.curves.t, (12, 1))) > 0.3
    assert sample.error(sample.curves.smbp.align("t").warp) < 0.02


@pytest.mark.parametrize("n", [2, 15])
def test_shifts_are_found_to_a_fraction_of_a_step(n):
    shift = np.random.default_rng(0).uniform(-0.2, 0.2, (n, 1))
    curves = as_curves(
        bump(T - shift, 0.5, 0.02) * np.linspace(1, 3, n)[:, None] + noise(n, 0.1) / 50
    )
    assert_allclose(curves.smbp.align("t", "shift").warp, T + shift - shift.mean(), atol=1e-3)


def test_an_uneven_grid():
    t = np.r_[0, np.sort(np.random.default_rng(0).uniform(size=250)), 1]
    sample = two_bumps(noise=0, t=t)
    assert sample.error(sample.curves.smbp.align("t").warp) < 0.012


def test_gaps_move_with_their_curve(sample):
    rng = np.random.default_rng(0)
    start = rng.integers(0, 190, (40, 1))
    lost = (abs(np.arange(200) - start) < 8) | (rng.random((40, 200)) < 0.1)
    gappy = sample.curves.where(~lost).smbp.align("t")
    assert sample.error(gappy.warp) < 0.04
    nearest = np.rint(199 * gappy.warp.values).astype(int)
    assert_array_equal(gappy.aligned.isnull(), np.take_along_axis(lost, nearest, axis=1))


def test_curves_with_a_fifth_of_their_values(sample):
    kept = np.random.default_rng(0).random((40, 200)) < 0.2
    result = sample.curves.where(kept).smbp.align("t")
    assert result.is_aligned.all()
    assert result.aligned.notnull().mean() == pytest.approx(0.2, abs=0.02)
    assert sample.error(result.warp) < 0.1


@pytest.mark.parametrize(("method", "limit"), [("warp", 0.03), ("shift", 0.3)])
def test_points_that_no_curve_has_make_no_gaps(sample, method, limit):
    absent = (T < 0.03) | (abs(T - 0.5) < 0.02)
    result = sample.curves.where(~absent).smbp.align("t", method)
    assert_array_equal(result.aligned.isnull(), np.tile(absent, (40, 1)))
    assert (result.warp.diff("t") > 0).all()
    assert sample.error(result.warp) < limit
    assert_allclose(result.warp.mean("sample"), T, atol=1e-9)


def test_a_curve_that_cannot_be_aligned_is_marked_and_kept(sample):
    curves = sample.curves.copy()
    curves[0], curves[1], curves[2, 3:], curves[3] = np.nan, 7, np.nan, noise(1, 0.1)[0]
    curves[4, 50] = 1e20
    result = curves.smbp.align("t")
    assert_array_equal(result.is_aligned, np.arange(40) > 4)
    assert_array_equal(result.aligned[:5], curves[:5])
    assert_array_equal(result.warp[:5], np.tile(T, (5, 1)))
    assert result.template.max() == pytest.approx(1, abs=0.1)
    assert "5 could not be aligned" in result.smbp.summary()


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x.chunk(sample=(1, 0, 30, 9), t=70),
        lambda x: x.T,
        lambda x: x.isel(t=np.random.default_rng(0).permutation(200)),
        lambda x: x.isel(sample=slice(None, None, -1)),
        lambda x: x * 1e-9 + 1e-7,
    ],
)
def test_invariance(sample, result, change):
    curves = change(sample.curves.assign_coords(sample=np.arange(40)))
    warp = curves.smbp.align("t").warp
    assert warp.dims == curves.dims
    assert_allclose(warp.sortby(["sample", "t"]).transpose("sample", "t"), result.warp, atol=1e-6)


def test_a_large_sample_in_any_order_and_with_copies(monkeypatch):
    monkeypatch.setattr("fdsmbp._prepare.align._MOST_DRAWN", 32)
    curves = two_bumps(90).curves
    warp = curves.smbp.align("t").warp
    assert_allclose(curves[::-1].chunk(sample=25).smbp.align("t").warp[::-1], warp, atol=1e-6)
    assert_allclose(xr.concat([curves] * 3, "sample").smbp.align("t").warp[:90], warp, atol=1e-6)


def test_multiples_of_a_curve_all_count_in_the_template(monkeypatch):
    monkeypatch.setattr("fdsmbp._prepare.align._MOST_DRAWN", 32)
    curves = two_bumps(20).curves
    both = xr.concat([curves, 4 * curves], "sample")
    expected = (2.5 * curves).smbp.align("t").template
    for given in (both, both[::-1].chunk(sample=15)):
        assert_allclose(given.smbp.align("t").template, expected, atol=1e-3)


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_dates(sample, result, calendar):
    days = xr.date_range("2021-01-01", periods=200, calendar=calendar)
    dated = sample.curves.assign_coords(t=days).smbp.align("t")
    assert_allclose(dated.warp, 199 * result.warp, atol=1e-4)
    assert dated.warp.units == "days"


def test_a_map_keeps_its_shape_and_names(sample, result):
    values = sample.curves.values.reshape(5, 8, 200).astype("f4").transpose(2, 0, 1)
    field = xr.DataArray(values, {"t": T, "warp": ("y", np.arange(5))}, ("t", "y", "x"))
    found = field.smbp.align("t")
    assert (found.aligned.dims, found.aligned.dtype) == (field.dims, np.float32)
    assert "input_warp" in found.coords
    assert_allclose(found.warp.values.reshape(200, 40).T, result.warp, atol=1e-4)


def test_variables_share_a_warp():
    rng = np.random.default_rng(0)
    clock = smooth_warps(rng, 40, T, 0.5)
    early, late = (
        simulated(lambda u, c=c: bump(u, c, 0.05), clock, T, 0.02, rng) for c in (0.25, 0.75)
    )
    data = xr.Dataset(
        {"a": early.curves, "b": 1e6 * late.curves, "hiss": as_curves(noise(40, 0.1))}
    )
    result = data.smbp.align("t")
    assert max(early.error(result.warp), late.error(result.warp)) < 0.02
    assert_allclose(result.b, at(data.b.values, T, result.warp.values), atol=1e-3)
    assert_array_equal(result.aligned.sel(variable="b"), result.b)
    assert_allclose(data.smbp.align("t", template=result).warp, result.warp, atol=1e-9)
    assert_allclose(
        data[["b", "a"]].smbp.align("t", template=result.template).a, result.a, atol=0.1
    )


def test_a_given_template_is_met_and_nothing_is_computed(sample, no_compute):
    coarse = np.linspace(0, 1, 150)
    template = xr.DataArray(bump(coarse, 0.35, 0.06) + bump(coarse, 0.7, 0.06), {"t": coarse})
    with no_compute:
        result = sample.curves.chunk(sample=15).smbp.align("t", template=template)
    assert_allclose(result.aligned.sel(t=slice(0, 0.5)).mean("sample").idxmax(), 0.35, atol=0.005)
    one = sample.curves[3].smbp.align("t", template=template)
    assert_allclose(one.warp, result.warp[3], atol=1e-9)


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_a_result_can_be_saved(sample, tmp_path, name):
    days = xr.date_range("2021-01-01", periods=200)
    data = xr.Dataset({"a": sample.curves, "b": sample.curves**2}).assign_coords(t=days)
    result = data.smbp.align("t")
    (result.to_netcdf if name == "a.nc" else result.to_zarr)(tmp_path / name)
    saved = xr.load_dataset(tmp_path / name)
    xr.testing.assert_identical(saved, result)
    assert_allclose(saved.smbp.prepare(data).b, result.b, atol=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.smbp.align("t", "dtw"), "'warp' or 'shift'"),
        (lambda x: x[:, :4].smbp.align("t"), "at least 5 points"),
        (lambda x: x[0].smbp.align("t"), "only one curve"),
        (lambda x: (0 * x).smbp.align("t"), "nothing to align"),
        (lambda x: x.where(x.t != T[9], np.inf).smbp.align("t"), "infinite value at index 9"),
        (lambda x: x.smbp.align("t", template=x), "must be one curve"),
        (lambda x: x.smbp.align("t", template=[1, 2, 3]), "200 points"),
        (lambda x: x.smbp.align("t", template=0 * x[0]), "constant"),
        (lambda x: x.smbp.align("t", template=x[0].assign_coords(t=T + 5)), "covers too little"),
        (lambda x: xr.Dataset({"a": x, "b": x}).smbp.align("t", template=x[0]), "for each of"),
    ],
)
def test_bad_input(sample, call, message):
    with pytest.raises(ValueError, match=message):
        call(sample.curves)


def test_the_plot_shows_the_curves_as_they_came(sample, result):
    import matplotlib.pyplot as plt

    figure = result.isel(sample=[7]).smbp.plot()
    before, after, warps = (ax.collections[0].get_segments()[0].T for ax in figure.axes)
    assert_allclose(before[1], np.interp(before[0], T, sample.curves[7]), atol=1e-9)
    assert_allclose(after[1], result.aligned[7])
    assert_allclose(warps[1], result.warp[7] - T)
    plt.close(figure)


@pytest.mark.parametrize(
    ("file", "name", "peer"),
    [
        ("timing/lip.nc", "x", 0.842),
        ("timing/pinch.nc", "x", 0.037),
        ("field/growth_velocity.nc", "velocity", 0.564),
    ],
)
def test_real_curves_keep_no_more_variance_than_with_the_peers(real, file, name, peer):
    curves = real(file, name)
    aligned = curves.smbp.align(curves.dims[1]).aligned
    assert aligned.var("sample").sum() / curves.var("sample").sum() < peer + 0.05
