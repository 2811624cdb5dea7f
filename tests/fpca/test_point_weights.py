"""What each point and each curve counts for."""

import numpy as np
import xarray as xr
from numpy.testing import assert_allclose
from samples import groups

NOISE = xr.DataArray(np.random.default_rng(0).normal(size=(30, 40)), dims=("sample", "t"))
ENDS_HALVED = np.r_[0.5, np.ones(38), 0.5]


def test_points_beside_a_masked_band_keep_their_own_weight():
    band = (NOISE.t >= 10) & (NOISE.t < 25)
    assert_allclose(NOISE.where(~band).smbp.fpca("t").point_weight, ENDS_HALVED * ~band)


def test_a_region_across_the_seam_of_longitude():
    curves = NOISE.assign_coords(t=np.r_[340:360, 0:20])
    assert_allclose(curves.smbp.fpca("t").point_weight.sortby("t"), ENDS_HALVED)


def test_an_uneven_grid_keeps_its_trapezoid_weights():
    for t in (np.sort(np.random.default_rng(0).random(40)), 1.3 ** np.arange(40)):
        weight = NOISE.assign_coords(t=t).smbp.fpca("t").point_weight
        assert_allclose(weight, np.trapezoid(np.eye(40), t))


def test_a_longer_curve_of_weight_zero_has_no_influence():
    curves = groups()
    curves[:140, -5:] = np.nan
    found = curves.smbp.fpca("t", sample_weight=np.arange(150) < 140)
    assert_allclose(found.eigenvalue, curves[:140].smbp.fpca("t").eigenvalue)
    assert found.valid.all()


def test_relative_weights_are_not_counts():
    result = groups().smbp.cluster("t", sample_weight=np.resize([0.5, 0.5, 0.5, 1.5], 150))
    assert result.n_curves.values.tolist() == [70, 50, 30]
