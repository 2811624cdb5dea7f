"""How sure clusters are and where they differ, their outliers, and clusters with names."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose, assert_array_equal
from samples import groups

import fdsmbp
from fdsmbp import plot

COLOURS = np.array(["#0072b2", "#e69f00", "#009e73"])
NAMES = np.array(["work", "off", "holiday"])


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def curves():
    """Curve 3 is wild, and curve 5 is missing."""
    curves = groups().assign_coords(day=("sample", xr.date_range("2024-01-01", periods=150)))
    curves[3] *= 1000
    curves[5] = np.nan
    return curves


@pytest.fixture(scope="module", params=["knn", "grid"])
def result(request, curves):
    return curves.smbp.cluster("t", method=request.param, n_clusters=3)


def panels(figure):
    return {ax.get_title("left"): ax for ax in figure.axes}


def hexes(colours):
    return [to_hex(shade) for shade in colours]


def with_names(result, names, label=True):
    named = result.assign_coords(cluster=names)
    return named.assign(label=result.label.copy(data=names[result.label])) if label else named


def test_the_overview_says_how_sure_the_clusters_and_their_number_are(result):
    shown = panels(result.assign(stability=("cluster", [1, 0.5, 0.8])).smbp.plot())
    assert next(iter(shown)) == "Calendar"
    assert "Density and regions" not in shown
    assert [bar.get_width() for bar in shown["Stability"].patches] == [1, 0.5, 0.8]
    assert shown["Stability"].get_title("right") == "1 of 3 unstable"
    assert shown["Number of clusters"].get_title("right") == "3 is sure"
    assert plot.cuts(result.smbp.recut(2)).get_title("right") == "3 is favoured"


@pytest.mark.parametrize("name", ["format1", "model_format1", "knn_format2", "grid_format2"])
def test_the_overview_of_an_older_clustering(name):
    saved = xr.load_dataset(Path(__file__).parents[1] / f"saved/cluster_{name}.nc")
    assert {"Modal curves", "Where they differ", "Sizes"} <= panels(saved.smbp.plot()).keys()


@pytest.mark.parametrize("chosen", [[0, 1, 2], [2, 0]])
def test_contrast_is_the_share_of_the_variance_between_the_clusters(result, curves, chosen):
    # A repeated curve is kept once, with its weight.
    usual = curves[result.valid & (curves["sample"] != 3)]
    usual = xr.concat([usual, usual[:20], usual[:20]], "sample")
    fit = usual.smbp.cluster("t", method=result.method, n_clusters=3)
    own = usual.assign_coords(label=fit.label)[fit.label.isin(chosen)].groupby("label")
    within = ((own - own.mean()) ** 2).mean("sample")
    truth = 1 - within / usual[fit.label.isin(chosen)].var("sample")
    line = fit.smbp.model().sel(cluster=chosen).smbp.plot.contrast().lines[0]
    assert_allclose(line.get_ydata(), 100 * truth.fillna(0), atol=1e-3)


def test_outliers_are_marked_and_squeeze_nothing(result, curves):
    far, usual = result.is_outlier.values, (result.valid & ~result.is_outlier).values
    assert far[3]
    ax = plot.scores(result)
    points, rings = ax.collections
    assert (len(points.get_offsets()), len(rings.get_offsets())) == (149, far.sum())
    assert np.ptp(ax.get_xlim()) < 4.5 * np.ptp(result.score.values[usual, 0])
    assert "1 off scale" in ax.get_title("right")

    ax = plot.curves(curves, "t", result)
    dashed = np.array(ax.collections[1].get_segments())[..., 1]
    assert_allclose(np.sort(dashed, axis=0), np.sort(curves[far], axis=0))
    assert np.ptp(ax.get_ylim()) < 2.5 * np.ptp(curves.values[usual])
    marked = curves.assign_coords(is_outlier=result.is_outlier).chunk(sample=50)
    assert "dashed" in plot.curves(marked, "t").get_title("right")


@pytest.mark.parametrize(
    ("names", "label"), [(NAMES, True), (NAMES, False), (np.array([1, 2, 3]), True)]
)
def test_named_clusters_keep_their_colours_in_every_view(result, curves, names, label):
    named, words = with_names(result, names, label).sortby("cluster"), names.astype(str)
    colour = dict(zip(words, COLOURS, strict=True))
    views = (plot.modal_curves, plot.density, plot.scores, plot.calendar)
    for ax in [*(view(named) for view in views), plot.curves(curves, "t", named)]:
        texts, patches = ax.get_legend().get_texts(), ax.get_legend().get_patches()
        found = {
            t.get_text(): to_hex(p.get_facecolor()) for t, p in zip(texts, patches, strict=True)
        }
        assert found == colour
    before, after = (plot.scores(each).collections[0] for each in (result, named))
    assert_array_equal(before.get_facecolors(), after.get_facecolors())
    assert {text.get_text() for text in plot.merge_tree(named).texts} == set(words)
    assert {tick.get_text() for tick in plot.covariate(named, "day").get_xticklabels()} == set(
        words
    )
    one, band = named.sel(cluster=names[1]), plot.modal_curves(result).collections[1]
    drawn = plot.modal_curves(one).collections[0]
    assert_array_equal(drawn.get_paths()[0].vertices, band.get_paths()[0].vertices)
    assert hexes(drawn.get_facecolor()) == [COLOURS[1]]


def test_clusters_may_share_a_name(result):
    named = with_names(result, np.array(["work", "off", "off"]))
    shown = panels(named.smbp.plot())
    assert [text.get_text() for text in shown["Calendar"].get_legend().get_texts()] == [
        "work",
        "off",
    ]
    assert hexes(line.get_color() for line in shown["Modal curves"].lines) == [*COLOURS[[0, 1, 1]]]
    assert named.smbp.summary().count(" off ") == 2
    assert_array_equal(fdsmbp.table(named).label, named.label)


def test_a_name_in_the_labels_alone_takes_no_clusters_colour(result):
    named = result.assign(label=result.label.copy(data=NAMES[result.label]))
    legend = plot.scores(named).get_legend()
    assert {text.get_text() for text in legend.get_texts()} == set(NAMES)
    assert not set(hexes(patch.get_facecolor() for patch in legend.get_patches())) & set(COLOURS)
