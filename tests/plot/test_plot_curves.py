"""What the views of curves draw, and how little of a large array they read."""

import subprocess
import sys

import dask.array
import matplotlib as mpl
import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_hex

import fdsmbp
from fdsmbp import plot

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#e69f00", "#009e73", "#8c8c8c"


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def levels(n=6, argument=(0.0, 1.0, 2.0), name="t", **attrs):
    """Curve i is i everywhere, so a drawn line tells which curve it is."""
    values = np.arange(n, dtype=float)[:, None] + np.zeros(len(argument))
    coords = {"sample": np.arange(n) + 10, name: (name, np.asarray(argument), attrs)}
    return xr.DataArray(values, coords, ("sample", name), "x", {"long_name": "heat", "units": "K"})


def lines(ax):
    return np.array([path.vertices for path in ax.collections[0].get_paths()])


def colour_of_each(ax):
    drawn = zip(lines(ax)[:, 0, 1], ax.collections[0].get_colors(), strict=True)
    return [to_hex(shade) for _, shade in sorted(drawn, key=lambda pair: pair[0])]


def legend_texts(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_curves_are_drawn_in_the_order_of_the_argument_with_labels_and_units():
    curves = levels(argument=[2.0, 0.0, 1.0], long_name="lag", units="s") + np.array([2, 0, 1]) / 10
    ax = curves.assign_attrs(long_name="heat", units="K").T.smbp.plot.curves("t")
    drawn = lines(ax)
    np.testing.assert_array_equal(drawn[:, :, 0], np.tile([0, 1, 2], (6, 1)))
    np.testing.assert_allclose(np.sort(drawn[:, :, 1], axis=0), curves.sortby("t"))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("lag [s]", "heat [K]")


def test_given_axes_are_used_and_nothing_global_changes(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("shown"))
    _, (left, right) = plt.subplots(1, 2)
    settings = dict(mpl.rcParams)
    assert plot.curves(levels(), "t", ax=left) is left
    assert len(plt.get_fignums()) == 1
    assert not right.has_data()
    assert dict(mpl.rcParams) == settings


def test_importing_the_package_leaves_matplotlib_alone():
    code = "import sys, fdsmbp; assert 'matplotlib' not in sys.modules; fdsmbp.plot.curves"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("name", "values", "attrs", "top"),
    [
        ("depth", [0, 10, 50], {}, 0),
        ("DEPTH", [0, -10, -50], {}, 0),
        ("z", [50, 10, 0], {"positive": "down"}, 0),
        ("z", [0, 10, 50], {"positive": "up"}, 50),
        ("level", [200, 500, 850], {"units": "hPa"}, 200),
        ("p", [5, 10, 50], {"standard_name": "sea_water_pressure"}, 5),
    ],
)
def test_depth_and_pressure_point_down(name, values, attrs, top):
    curves = levels(argument=values, name=name, **attrs)
    ax = plot.curves(curves, name)
    plot.curves(curves, name, ax=ax)
    assert ax.get_ylim()[1] == top
    assert ax.get_xlabel() == "heat [K]"
    np.testing.assert_array_equal(lines(ax)[0, :, 1], sorted(values))


def test_a_name_that_only_contains_pres_is_not_a_pressure():
    assert plot.curves(levels(name="compression"), "compression").get_xlabel() == "compression"


def test_dates_and_durations_along_the_argument():
    days = pd.date_range("2020-01-01", periods=3)
    ax = plot.curves(levels(argument=days), "t")
    np.testing.assert_allclose(lines(ax)[0, :, 0], mdates.date2num(days))
    assert isinstance(ax.xaxis.get_major_formatter(), mdates.ConciseDateFormatter)
    ax = plot.curves(levels(argument=pd.to_timedelta([0, 30, 90], "min")), "t")
    np.testing.assert_allclose(lines(ax)[0, :, 0], [0, 0.5, 1.5])
    assert ax.get_xlabel() == "t [hours]"


def test_cftime_ticks_sit_on_their_dates():
    days = xr.date_range("0001-01-01", periods=1081, calendar="360_day", use_cftime=True)
    ax = plot.curves(levels(argument=days), "t")
    ticks = dict(zip(ax.get_xticks(), ax.get_xticklabels(), strict=True))
    assert ticks[360].get_text().endswith("0002")


def test_a_cluster_keeps_its_colour_when_others_are_absent():
    label = xr.DataArray([2, 0, 2, -1], dims="sample", attrs={"long_name": "cluster (-1: none)"})
    ax = plot.curves(levels(4), "t", hue=label)
    assert colour_of_each(ax) == [GREEN, BLUE, GREEN, GREY]
    assert legend_texts(ax) == ["0", "2"]


@pytest.mark.parametrize(
    ("hue", "expected", "names"),
    [
        (["b", "a", ""], [ORANGE, BLUE, GREY], ["a", "b"]),
        (np.array(["b", None, "a"], object), [ORANGE, GREY, BLUE], ["a", "b"]),
        (pd.Categorical(["b", "a", None]), [ORANGE, BLUE, GREY], ["a", "b"]),
        ([True, False, True], [ORANGE, BLUE, ORANGE], ["False", "True"]),
        ([1, -1, 1], [ORANGE, BLUE, ORANGE], ["-1", "1"]),
        ([1, np.nan, 0], [ORANGE, GREY, BLUE], ["0", "1"]),
    ],
)
def test_labels_of_any_type(hue, expected, names):
    ax = plot.curves(levels(3).assign_coords(cluster=("sample", hue)), "t", "cluster")
    assert colour_of_each(ax) == expected
    assert legend_texts(ax) == names


def test_a_number_as_hue_gets_a_colour_bar():
    curves = levels(3).assign_coords(fat=("sample", [0.5, np.nan, 9], {"units": "%"}))
    ax = plot.curves(curves, "t", "fat")
    assert colour_of_each(ax) == ["#440154", GREY, "#fde725"]
    assert ax.figure.axes[1].get_ylabel() == "fat [%]"
    assert len(plot.curves(curves, "t", "fat", add_legend=False).figure.axes) == 1


def test_hue_is_matched_by_coordinate():
    hue = xr.DataArray([1, 1, 0], {"sample": [12, 11, 10]})
    assert colour_of_each(plot.curves(levels(3), "t", hue)) == [BLUE, ORANGE, ORANGE]
    with pytest.raises(ValueError, match="different coordinates"):
        plot.curves(levels(3), "t", hue.assign_coords(sample=[1, 2, 3]))


def test_hue_over_one_of_two_sample_dimensions_and_over_a_stacked_one():
    grid = xr.concat([levels(2), levels(2) + 2], "site").assign_coords(site=["a", "b"])
    for curves in (grid, grid.chunk(site=1), grid.stack(place=("site", "sample"))):
        assert colour_of_each(plot.curves(curves, "t", "site")) == [BLUE, BLUE, ORANGE, ORANGE]


def test_a_single_curve():
    assert lines(plot.curves(levels()[2], "t"))[:, 0, 1].tolist() == [2]


def test_the_sample_is_seeded_announced_and_skips_land():
    curves = levels(5000)
    curves = curves.where(curves % 50 == 0)
    first, again, other = (plot.curves(curves, "t", max_curves=30, seed=s) for s in (0, 0, 1))
    assert len(np.unique(lines(first)[:, 0, 1])) == 30
    assert np.isfinite(lines(first)).all()
    np.testing.assert_array_equal(lines(first), lines(again))
    assert not np.array_equal(lines(first), lines(other))
    assert first.get_title("right") == "a sample of 30 curves"
    assert plot.curves(curves, "t").get_title("right") == ""


def test_a_million_lazy_curves_are_sampled_from_a_few_chunks_all_over():
    read = []

    def block(numbers):
        read.append(len(numbers))
        return numbers[:, None] + np.zeros(4)

    numbers = dask.array.arange(1e6, chunks=10_000)
    values = numbers.map_blocks(block, new_axis=1, chunks=(10_000, 4), meta=np.empty((0, 0)))
    late = xr.DataArray(numbers >= 5e5, dims="sample")
    ax = plot.curves(xr.DataArray(values, dims=("sample", "t")), "t", late)
    drawn = np.sort(lines(ax)[:, 0, 1])
    assert len(drawn) == 500
    assert sum(read) < 200_000
    assert drawn[0] < 1e5 < 9e5 < drawn[-1]
    assert colour_of_each(ax) == [ORANGE if value >= 5e5 else BLUE for value in drawn]


def test_a_large_file_opened_without_dask_is_not_loaded(tmp_path, monkeypatch):
    monkeypatch.setattr("fdsmbp.plot._sample._BLOCK_BYTES", 2**14)
    levels(4000).to_netcdf(tmp_path / "curves.nc")
    with xr.open_dataarray(tmp_path / "curves.nc") as curves:
        assert len(lines(plot.curves(curves, "t", max_curves=20))) == 20
        assert not curves.variable._in_memory


def test_very_long_curves_keep_their_spikes():
    curves = levels(2, np.arange(50_000.0))
    curves[1, 31_234] = 9
    drawn = lines(plot.curves(curves, "t"))
    assert drawn.shape[1] <= 4000
    assert drawn[..., 1].max() == 9


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda c: plot.curves(c, "time"), ValueError, "no dimension 'time'"),
        (lambda c: plot.curves(c.values, "t"), TypeError, "DataArray"),
        (lambda c: plot.curves(c, "t", "kind"), ValueError, r"hue is 'kind'.*\['sample'\]"),
        (lambda c: plot.curves(c, "t", [0] * 6), ValueError, "hue is list"),
        (lambda c: plot.curves(c, "t", c), ValueError, "one value per curve"),
        (lambda c: plot.curves(c, "t", max_curves=0), ValueError, "max_curves=0"),
        (lambda c: plot.curves(c * np.nan, "t"), ValueError, "no curve with values"),
        (lambda c: plot.curves(c[:0], "t"), ValueError, "no curve with values"),
        (lambda c: plot.curves(c, "t", ax=[1]), TypeError, "one matplotlib Axes"),
    ],
)
def test_bad_input_names_its_cause_and_leaves_no_figure(call, error, message):
    with pytest.raises(error, match=message):
        call(levels())
    assert not plt.get_fignums()


def test_components_are_the_mean_plus_and_minus_two_standard_deviations():
    fit = fdsmbp.fpca(fdsmbp.datasets.tecator(), "wavelength", n_components=3)
    first, second = fit.smbp.model().smbp.plot.components(component=[1, 3])
    step = 2 * np.sqrt(fit.eigenvalue[2]) * fit.eigenfunction[2]
    for line, sign in zip(second.lines, (1, 0, -1), strict=True):
        np.testing.assert_allclose(line.get_ydata(), fit.mean_curve + sign * step)
    assert first.get_title("left") == "PC 1 (99% of variance)"
    with pytest.raises(ValueError, match="3 panels, but ax holds 1"):
        plot.components(fit, ax=first)
    with pytest.raises(ValueError, match=r"choose from \[1, 2, 3\]"):
        plot.components(fit, component=0)


def test_modal_curves_lie_in_bands_of_their_own_clusters_quantiles():
    fit = fdsmbp.cluster(fdsmbp.datasets.horseshoes((200, 100)), "t", n_components=3, n_clusters=2)
    ax = fit.smbp.model().smbp.plot.modal_curves()
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines], fit.modal_curve)
    assert [to_hex(line.get_color()) for line in ax.lines] == [BLUE, ORANGE]
    for number, band in enumerate(ax.collections):
        own = fit.smbp.reconstruct()[fit.label == number, 25]
        x, y = band.get_paths()[0].vertices.T
        limits = np.unique(y[x == own.t.item()])
        np.testing.assert_allclose(limits, own.quantile([0.1, 0.9]), atol=0.03)
    assert not plot.modal_curves(fit, spread=0).collections
    with pytest.raises(ValueError, match="spread=80"):
        plot.modal_curves(fit, spread=80)


def test_a_joint_fit_is_drawn_a_variable_at_a_time():
    x = fdsmbp.datasets.horseshoes((60, 60), n_points=20).rename(t="depth")
    both = xr.Dataset({"x": x, "salt": (x + 35).assign_attrs(long_name="salinity", units="g/kg")})
    fit = both.smbp.cluster("depth", n_components=2, n_clusters=1)
    ax = plot.modal_curves(fit, variable="salt")
    np.testing.assert_allclose(ax.lines[0].get_xdata(), fit.modal_curve.sel(variable="salt")[0])
    assert ax.get_xlabel() == "salinity [g/kg]"
    assert ax.yaxis_inverted()
    assert [a.get_title("left") for a in plot.overview(fit).axes].count("Modal curves") == 2
    with pytest.raises(ValueError, match=r"\['x', 'salt'\]"):
        plot.components(fit, variable="heat")
