import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage

import fdsmbp


@st.composite
def grids(draw):
    """Few distinct values, so that plateaus and tied passes are common."""
    d = draw(st.integers(1, 4))
    shape = draw(st.tuples(*[st.integers(1, (24, 9, 5, 4)[d - 1])] * d))
    rng = np.random.default_rng(draw(st.integers(0, 2**30)))
    values = rng.integers(0, draw(st.sampled_from([2, 4, 9, 1000])), shape).astype(float) - 3
    values[rng.random(shape) < draw(st.sampled_from([0, 0, 0.3]))] = np.nan
    values.flat[0] = np.nan_to_num(values.flat[0])
    return values


def parts(mask):
    labels, count = ndimage.label(mask, np.ones((3,) * mask.ndim))
    return [labels == i + 1 for i in range(count)]


def swept_modes(values, radius):
    """Plateaus that are a whole component of their own level set, by falling height."""
    levels = np.unique(values[~np.isnan(values)])[::-1]
    tops = [p for level in levels for p in parts(values >= level) if values[p].max() == level]

    def unbeaten(cell):
        box = tuple(slice(max(i - radius, 0), i + radius + 1) for i in cell)
        return np.nanmax(values[box]) == values[tuple(cell)]

    return levels, [top for top in tops if radius is None or any(map(unbeaten, np.argwhere(top)))]


@settings(max_examples=250)
@given(grids(), st.sampled_from([None, 1, 2, 3]))
def test_regions_equal_a_threshold_sweep(values, radius):
    levels, tops = swept_modes(values, radius)
    expected = np.full(values.shape, -1)
    for level in levels:
        for part in parts(values >= level):
            held = [i for i, top in enumerate(tops) if part[top].any()]
            if len(held) == 1:
                expected[part] = held[0]
    grid = xr.DataArray(values)
    assert_array_equal(grid.smbp.regions(mode_radius=radius), expected)
    found = grid.smbp.modes(mode_radius=radius)
    assert_array_equal(found.location, [np.argwhere(top)[0] for top in tops])
    assert_array_equal(found.height, [values[top][0] for top in tops])


@settings(max_examples=60)
@given(grids())
def test_prominence_equals_a_threshold_sweep(values):
    levels, tops = swept_modes(values, None)
    expected = []
    for i, top in enumerate(tops):
        joined = [
            level
            for level in levels
            for part in parts(values >= level)
            if part[top].any() and any(part[higher].any() for higher in tops[:i])
        ]
        expected.append(values[top][0] - max(joined, default=levels[-1]))
    assert_array_equal(xr.DataArray(values).smbp.modes().prominence, expected)


def test_components_above_a_level_go_by_falling_height():
    grid = xr.DataArray([2, 0, 5, 3, 4, 1, np.nan, 3], dims="x")
    assert_array_equal(grid.smbp.regions(level=1), [2, -1, 0, 0, 0, -1, -1, 1])


def test_an_unsorted_axis_is_read_by_its_coordinate():
    grid = xr.DataArray([0, 2, 3, 1, 2, 0], {"x": np.arange(6) / 2}, "x")
    order = [3, 0, 5, 2, 4, 1]
    xr.testing.assert_equal(grid[order].smbp.regions(), grid.smbp.regions()[order])
    assert_array_equal(grid[order].smbp.modes().location, [[1.0], [2.0]])


def test_a_smooth_density_has_no_modes_of_round_off():
    curves = fdsmbp.datasets.horseshoes()
    assert curves.smbp.density("t", n_components=3, bandwidth=1).smbp.modes().sizes["peak"] == 1


@pytest.mark.parametrize(
    ("values", "message"),
    [([np.nan, np.nan], "none at all"), ([1, np.inf], "infinite"), (np.ones((2,) * 5), "1 to 4")],
)
def test_unusable_grids_are_refused(values, message):
    with pytest.raises(ValueError, match=message):
        xr.DataArray(values).smbp.modes()
