"""What the views of fitted results draw, and that their pages are legible."""

import inspect
from itertools import combinations

import dask
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from matplotlib.contour import ContourSet
from samples import groups

import fdsmbp
from fdsmbp import plot


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def blobs(k, d):
    """k tight groups of falling size, which are apart on each of d axes."""
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(k), 30 + 2 * np.arange(k)[::-1])
    centre = np.column_stack([rng.permutation(k) for _ in range(d)])
    score = (centre[group] + 0.1 * rng.normal(size=(len(group), d))) / np.arange(1, d + 1)
    t = np.linspace(0, 1, 24)
    values = score @ np.cos(np.pi * np.outer(np.arange(d), t))
    day = pd.date_range("2020-01-01", periods=len(group))
    return xr.DataArray(values, {"day": day, "t": t, "kind": ("day", group)}, ("day", "t"), "x")


def clustered(k, d):
    return fdsmbp.cluster(blobs(k, d), "t", n_clusters=k, n_components=d, bandwidth=0.12)


@pytest.fixture(scope="module")
def fit():
    return clustered(3, 3)


@pytest.fixture(scope="module")
def others():
    curves = fdsmbp.datasets.horseshoes((60, 40), n_points=20)
    curves = curves.assign_coords(group=curves.group.copy(data=np.array(["a", "b"])[curves.group]))
    rule = {"basis": "global", "bandwidth": "silverman"}
    classifier = curves.smbp.fit_classifier("t", "group", n_components=3, **rule)
    return {
        "fpca": curves.smbp.fpca("t", n_components=4),
        "classifier": classifier,
        "classifier on one axis": curves.smbp.fit_classifier("t", "group", n_components=1, **rule),
        "prediction": classifier.smbp.predict(curves.chunk(sample=30)),
        "one prediction": classifier.smbp.predict(curves[0]),
        "tuning": curves.smbp.tune_clusters(
            "t", bandwidth_scale=[1.5, 1], mode_radius=[1, 5, 30], truth="group", grid_size=20
        ),
        "validation": curves.smbp.cross_validate(
            "t", "group", repeats=4, n_components=[1, 3], **rule
        ),
        "balls": curves.smbp.small_ball("t", [0.4, 0.1, 0.2]),
        "one empty ball": curves.smbp.small_ball("t", 1e-6, at=curves[0] + 1),
    }


def hexes(colours):
    return [to_hex(shade) for shade in colours]


def key_colours(ax):
    return hexes(patch.get_facecolor() for patch in ax.get_legend().get_patches())


def outlines(ax):
    return [c for c in ax.collections if isinstance(c, ContourSet) and not c.filled]


def assert_legible(figure):
    """Every panel is labelled and on the page, and no panels, titles or ticks overlap."""
    figure.draw_without_rendering()
    boxes = [ax.get_tightbbox() for ax in figure.axes]
    page = figure.bbox.padded(1)
    assert all(page.contains(*box.min) and page.contains(*box.max) for box in boxes)
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    for ax in figure.axes:
        assert ax.get_ylabel()
        assert ax.get_xlabel() or ax.get_label() == "<colorbar>"
        groups = [[ax._left_title, ax._right_title]]
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
            groups.append([t for at, t in ticks if low <= at <= high and not t.get_rotation()])
        for texts in groups:
            extents = [text.get_window_extent() for text in texts if text.get_text()]
            assert not any(a.overlaps(b) for a, b in combinations(extents, 2)), texts


@pytest.mark.parametrize(("k", "d"), [(1, 1), (2, 4), (12, 2), (12, 3), (20, 2)])
def test_the_overview_of_a_clustering_is_legible(k, d):
    figure = clustered(k, d).smbp.plot()
    assert_legible(figure)
    assert f"in {k} cluster" in figure.get_suptitle()
    assert figure.axes[0].get_title("left") == ("Calendar" if k > 1 else "Modal curves")
    assert k == 1 or len(set(key_colours(figure.axes[0]))) == k


def test_the_overview_of_every_other_kind_is_legible(others):
    for result in others.values():
        assert_legible(plot.overview(result))


def test_a_saved_model_has_an_overview_without_the_per_curve_panels(fit, others, tmp_path):
    for result in (fit, others["fpca"]):
        result.smbp.model().to_netcdf(tmp_path / "model.nc")
        figure = xr.load_dataset(tmp_path / "model.nc").smbp.plot()
        assert not {"Scores", "Calendar"} & {ax.get_title("left") for ax in figure.axes}


def test_the_overview_of_a_lazy_field_maps_its_first_slice(fit):
    coords = {"member": [7, 8], "lat": [0, 5, 10], "lon": np.arange(16), "t": fit.t}
    curves = xr.DataArray(blobs(3, 3).values.reshape(2, 3, 16, -1), coords).chunk(lon=5)
    found = fit.smbp.predict(curves.where(curves.lon > 0))
    ax = plot.overview(found).axes[0]
    assert ax.get_title("left") == "Map at member = 7"
    np.testing.assert_array_equal(ax.collections[0].get_array().filled(-1), found.label[0])


def test_views_of_the_model_compute_nothing(fit):
    lazy = fit.chunk(day=20)
    lazy = lazy.assign({name: fit[name] for name in fit if "day" not in fit[name].dims})
    lazy = lazy.assign_coords(fit.coords)
    with dask.config.set(scheduler=lambda *a, **k: pytest.fail("computed")):
        for view in (plot.modal_curves, plot.contrast, plot.density, plot.merge_tree, plot.scree):
            view(lazy)


def test_a_cluster_has_one_colour_in_every_view(fit):
    expected = ["#0072b2", "#e69f00", "#009e73"]
    assert hexes(line.get_color() for line in plot.modal_curves(fit).lines) == expected
    assert hexes(c.get_edgecolor()[0] for c in outlines(plot.density(fit))) == expected
    assert hexes(plot.calendar(fit).collections[0].to_rgba(np.arange(3))) == expected
    assert hexes(box.get_facecolor() for box in plot.covariate(fit, "day").patches) == expected
    assert key_colours(plot.level_sets(fit)) == expected
    points = plot.scores(fit, component=(3, 1)).collections[0]
    order = np.argsort(points.get_offsets()[:, 1].data)
    truth = fit.sortby(fit.score.sel(component=1))
    np.testing.assert_allclose(points.get_offsets()[order], truth.score.sel(component=[3, 1]))
    assert hexes(points.get_facecolors()[order]) == [expected[i] for i in truth.label.values]


def test_scores_on_one_component_are_a_histogram_of_each_cluster(fit):
    steps = [patch.get_data() for patch in plot.scores(fit, component=1).patches]
    assert [(s.values - s.baseline).sum() for s in steps] == fit.n_curves.values.tolist()


def test_scree_and_decay(others):
    fit = others["fpca"]
    ax = fit.smbp.plot.scree()
    np.testing.assert_allclose(np.cumsum([bar.get_height() for bar in ax.patches]), fit.fev)
    ax = fit.smbp.plot.decay()
    for line, name in zip(ax.lines, ("tail_ratio", "step_ratio", "hyper_ratio"), strict=True):
        np.testing.assert_allclose(line.get_ydata(), fit[name])
    assert ax.get_yscale() == "log"


def test_each_region_is_outlined_around_its_own_mode(fit):
    for ax, pair in zip(fit.smbp.plot.pairs(), ([1, 2], [1, 3], [2, 3]), strict=True):
        modes = fit["mode"].sel(component=pair).values
        np.testing.assert_allclose([text.get_position() for text in ax.texts], modes)
        for outline, mode in zip(outlines(ax), modes, strict=True):
            assert outline.get_paths()[0].contains_point(mode)
        assert ax.get_ylabel().startswith(f"PC {pair[1]} (")


def test_a_density_on_one_axis_is_the_marginal(fit):
    x, y = plot.density(fit, component=2).lines[0].get_data()
    truth = fit.density.integrate(["pc1", "pc3"])
    np.testing.assert_allclose(np.interp(truth.pc2, x, y), truth, atol=1e-9)


def test_a_level_set_of_a_gaussian_is_its_ellipsoid():
    axis = np.linspace(-4, 4, 33)
    x, y, z = (
        xr.DataArray(axis * s, {n: axis * s}) for n, s in zip("xyz", (1, 2, -3), strict=True)
    )
    ax = np.exp(-(x**2 + (y / 2) ** 2 + (z / 3) ** 2) / 2).smbp.plot.level_sets()
    radius = np.sqrt(-2 * np.log(0.03))
    limits = [ax.get_xlim(), ax.get_ylim(), ax.get_zlim()]
    np.testing.assert_allclose(limits, np.outer([1, 2, 3], [-radius, radius]), rtol=0.02)


def test_every_join_of_the_merge_tree_ends_on_a_stem():
    curves = fdsmbp.datasets.tecator().smbp.derivative("wavelength", 2)
    lines = [
        line.get_xydata() for line in curves.smbp.cluster("wavelength").smbp.plot.merge_tree().lines
    ]
    stems = [xy for xy in lines if len(xy) == 2 and xy[0, 0] == xy[1, 0]]
    ends = [xy[1] for xy in lines if len(xy) == 2 and xy[0, 0] != xy[1, 0]]
    assert len(ends) > 2
    for x, level in ends:
        assert any(low[0] == x and low[1] <= level <= high[1] for low, high in stems)


def test_a_wild_curve_does_not_flatten_the_box_plot():
    curves = fdsmbp.datasets.horseshoes()
    spread = float(curves.max() - curves.min())
    curves[0] *= 1000
    assert np.ptp(curves.smbp.outliers("t").smbp.plot.box_plot().get_ylim()) < 4 * spread


def test_the_merge_tree_has_a_stem_as_long_as_each_prominence(fit):
    ax = fit.smbp.plot.merge_tree()
    stems = {line.get_xdata()[0]: line.get_ydata() for line in ax.lines if line.get_lw() == 3}
    lengths = [np.ptp(stems[text.get_position()[0]]) for text in ax.texts]
    np.testing.assert_allclose(lengths, fit.prominence)


def test_a_covariate_is_boxes_of_numbers_or_bars_of_categories(fit):
    size = (fit.label * 10.5).assign_attrs(long_name="size", units="m")
    ax = fit.smbp.plot.covariate(size)
    assert [box.get_path().vertices[0, 1] for box in ax.patches] == [0, 10.5, 21]
    assert ax.get_ylabel() == "size [m]"
    widths = [[bar.get_width() for bar in bars] for bars in plot.covariate(fit, "kind").containers]
    np.testing.assert_array_equal(widths, np.eye(3))


def test_the_tuning_map_holds_the_ratings_and_frames_the_best(others):
    table = others["tuning"].sortby("bandwidth_scale")
    ax = others["tuning"].smbp.plot.tuning(metric="purity")
    np.testing.assert_allclose(ax.images[0].get_array(), table.purity)
    assert [int(text.get_text()) for text in ax.texts] == table.n_clusters.values.ravel().tolist()
    column, row = np.add(ax.patches[0].get_xy(), 0.5).astype(int)
    assert table.purity[row, column] == table.purity.max()


def test_group_densities_are_those_of_the_model(others):
    grid = fdsmbp.group_density(others["classifier"], n_components=1)
    ax = others["classifier"].smbp.plot.group_density(component=1)
    for line, truth in zip(ax.lines, grid, strict=True):
        np.testing.assert_allclose(np.interp(grid.pc1, *line.get_data()), truth, atol=1e-9)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["a", "b"]
    assert len(outlines(plot.group_density(others["classifier"], component=(1, 3)))) == 4


def test_errors_and_confusion(others):
    result = others["validation"]
    ax = result.smbp.plot.errors()
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), result.error.mean("repeat"))
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["1", "3"]
    for given, shown in ((None, 3), (1, 1)):
        ax = result.smbp.plot.confusion(n_components=given)
        count = result.confusion.sel(n_components=shown)
        np.testing.assert_allclose(ax.images[0].get_array(), count / count.sum("predicted_group"))
        assert ax.yaxis_inverted()


def test_small_ball_medians(others):
    median = others["balls"][["empirical", "approximation"]].median("sample").sortby("radius")
    for line, truth in zip(plot.small_ball(others["balls"]).lines, median.values(), strict=True):
        np.testing.assert_allclose(line.get_data(), [median.radius, truth.where(truth <= 1)])


def test_no_probability_is_shown_above_one(others):
    assert others["balls"].approximation.sel(radius=0.2).median() > 1
    by_radius, agreement, _ = others["balls"].smbp.plot().axes
    assert "0.2, too large" in by_radius.get_title("right")
    assert (
        max(bar[:, 1].max(initial=0) for bar in by_radius.collections[1].get_segments() if bar.size)
        <= 1
    )
    assert agreement.collections[0].get_offsets().max() <= 1
    assert "too large" in others["balls"].smbp.summary()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit, _: plot.overview(fit.label), "not a fitted result"),
        (lambda fit, _: plot.overview(fit.drop_attrs()[["score"]]), "not a fitted result"),
        (lambda fit, _: plot.scores(fit.smbp.model()), r"needs \['score', 'valid'\].*model"),
        (lambda fit, _: plot.scores(fit, component=[1, 2, 3]), "shows 1 or 2 components"),
        (lambda fit, _: plot.density(fit, component=(1, 1)), r"choose from \[1, 2, 3\]"),
        (lambda fit, _: plot.density(fit, mode_radius=3), "leave mode_radius out"),
        (lambda fit, _: plot.level_sets(fit.density[..., 3]), "shows 3 components"),
        (lambda fit, _: plot.level_sets(fit, ax=plt.gca()), "3-D axes"),
        (lambda fit, _: plot.contrast(fit.sel(cluster=0)), "none to differ from"),
        (lambda fit, _: plot.scores(fit, hue=fit[["score"]]), "without labels or outliers"),
        (lambda fit, _: plot.covariate(fit, "age"), "covariate is 'age'.*'kind'"),
        (lambda fit, _: plot.group_density(fit.density), "not 'group'"),
        (lambda _, others: plot.merge_tree(others["fpca"]), "kind 'cluster', not 'fpca'"),
        (lambda _, others: plot.tuning(others["tuning"], metric="ari"), "'purity'"),
        (lambda _, others: plot.confusion(others["validation"], n_components=2), r"\[1, 3\]"),
    ],
)
def test_bad_input_names_its_cause(fit, others, call, message):
    with pytest.raises(ValueError, match=message):
        call(fit, others)


@pytest.mark.parametrize("name", plot.__all__)
def test_each_view_is_a_method_that_passes_every_option_on(name, monkeypatch):
    holder = xr.DataArray() if name == "curves" else xr.Dataset()
    method, function = getattr(holder.smbp.plot, name), getattr(plot, name)
    first, *rest = inspect.signature(function, eval_str=True).parameters.values()
    assert list(inspect.signature(method, eval_str=True).parameters.values()) == rest
    assert method.__doc__.splitlines()[0] == function.__doc__.splitlines()[0]
    bind = inspect.signature(function, eval_str=True).bind
    monkeypatch.setattr(plot, name, lambda *args, **kwargs: bind(*args, **kwargs).arguments)
    options = {parameter.name: object() for parameter in rest}
    passed = method(**options)
    assert passed.pop(first.name) is holder
    assert passed == options


def test_a_real_archive(real):
    sst = real("archives/ostia_monthly.nc", "surface_temperature")
    result = sst.smbp.cluster("time", n_clusters=4, n_components=2)
    figure = result.smbp.plot()
    assert_legible(figure)
    blank = figure.axes[0].collections[0].get_array().mask
    np.testing.assert_array_equal(blank, sst.isnull().any("time"))


def test_pixels_are_square_and_a_lone_clear_date_shows():
    curves = groups().assign_coords(
        y=("sample", np.arange(150) // 15), x=("sample", np.arange(150) % 15)
    )
    cube = curves.drop_vars("group").set_index(sample=["y", "x"]).unstack()
    cube[{"t": [9, 11]}] = np.nan
    result = (
        cube.assign_coords(y=5_100_000 + 10.0 * cube.y)
        .assign_coords(x=10.0 * cube.x)
        .smbp.cluster("t")
    )
    figure = result.transpose("x", ...).smbp.plot()
    assert_legible(figure)
    ax, *others = figure.axes
    assert (ax.get_title("left"), ax.get_aspect()) == ("Map", 1)
    assert all(ax.bbox.height > other.bbox.height for other in others)
    assert "5,100,000" in [tick.get_text() for tick in ax.get_yticklabels()]
    assert not ax.yaxis.get_offset_text().get_text()
    dotted = [line for line in result.smbp.plot.modal_curves().lines if line.get_linestyle() == ":"]
    assert [len(line.get_xdata()) for line in dotted] == [39] * 3
