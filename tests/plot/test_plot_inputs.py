"""Views of what users have at hand: their own text, a Dataset, a part of a result."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.cbook import is_math_text
from matplotlib.text import Text
from numpy.testing import assert_allclose

import fdsmbp

CURVES = fdsmbp.datasets.horseshoes((60, 40), n_points=12)
ODD = "$0_$50"


@pytest.fixture(autouse=True)
def no_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def drawn_texts(figure):
    figure.savefig(io.BytesIO(), dpi=30)
    texts = [text.get_text() for text in figure.findobj(Text)]
    assert not any(map(is_math_text, texts))
    return " ".join(texts).replace("\\$", "$")


def test_text_stays_text():
    kind = xr.Variable("sample", np.where(CURVES.group == 0, ODD, "_rest"), {"long_name": "a $b$"})
    curves = CURVES.assign_coords(kind=kind).assign_attrs(long_name="$^$", units="$/$")
    shown = drawn_texts(curves.smbp.plot.curves("t", "kind").figure)
    assert all(words in shown for words in (ODD, "_rest", "a $b$", "$^$ [$/$]"))
    model = curves.smbp.fit_classifier("t", "kind", n_components=2, bandwidth="silverman")
    assert ODD in drawn_texts(model.smbp.plot())


def test_the_curves_of_a_dataset():
    data = xr.Dataset({"a": CURVES[:3], "b": 2 * CURVES[:3], "size": ("sample", [1, 2, 2])})
    for variable, factor in ((None, 1), ("b", 2)):
        ax = data.smbp.plot.curves("t", "size", variable=variable)
        rows = np.array(ax.collections[0].get_segments())[..., 1]
        assert_allclose(np.sort(rows, axis=0), np.sort(factor * CURVES[:3], axis=0))
    with pytest.raises(ValueError, match=r"choose from \['a', 'b'\]"):
        data.smbp.plot.curves("t", variable="size")


def test_curves_are_drawn_decoded(tmp_path):
    packed = xr.DataArray([[1, 2, 3], [-9] * 3], dims=("s", "t"))
    packed.assign_attrs(scale_factor=0.5, _FillValue=-9).to_netcdf(tmp_path / "a.nc")
    with pytest.warns(UserWarning, match="packing.* is applied"):
        ax = xr.load_dataarray(tmp_path / "a.nc", mask_and_scale=False).smbp.plot.curves("t")
    assert_allclose(np.array(ax.collections[0].get_segments())[..., 1], [[0.5, 1, 1.5]])


@pytest.mark.parametrize("selection", [1, [1]])
def test_one_selected_cluster(selection):
    result = CURVES.smbp.cluster("t", n_clusters=2, n_components=2, bandwidth="silverman")
    one = result.sel(cluster=selection)
    (line,) = one.smbp.plot.modal_curves().lines
    assert_allclose(line.get_ydata(), result.modal_curve[1])
    assert "1 cluster selected" in drawn_texts(one.smbp.plot())


def test_the_map_shows_a_period_that_has_labels():
    valid = np.arange(3)[:, None, None] > np.zeros((2, 2))
    dims = ("period", "lat", "lon")
    prediction = xr.Dataset(
        {"label": (dims, valid - 1), "valid": (dims, valid), "log_density": (dims, valid * 1.0)},
        {"period": [2006, 2007, 2008], "lat": [0.0, 1.0], "lon": [0.0, 1.0]},
    )
    ax = prediction.smbp.plot().axes[0]
    assert ax.get_title("left") == "Map at period = 2007"
    assert ax.collections[0].get_array().count() == 4
