import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import groups, unimodal

import fdsmbp


def direct_sum(density, score, kernel, nodes):
    """The estimator's definition, at some flat indices of the grid."""
    d = density.ndim
    h = np.array([density[dim].attrs["bandwidth"] for dim in density.dims])
    cells = np.unravel_index(nodes, density.shape)
    at = np.column_stack(
        [density[dim].values[i] for dim, i in zip(density.dims, cells, strict=True)]
    )
    squared = np.array([(((point - score) / h) ** 2).sum(axis=1) for point in at])
    if kernel == "gaussian":
        values = np.exp(-squared / 2) / (2 * np.pi) ** (d / 2)
    else:
        ball = (np.pi * (d + 4)) ** (d / 2) / math.gamma(d / 2 + 1)
        values = np.maximum(1 - squared / (d + 4), 0) * (d + 2) / (2 * ball)
    return values.mean(axis=1) / h.prod()


SAMPLES = {
    "few": lambda: groups(sizes=(20, 12, 8)),
    "horseshoes": fdsmbp.datasets.horseshoes,
    "heavy": lambda: unimodal("student", 1000),
}


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov"])
@pytest.mark.parametrize(
    ("sample", "d"),
    [(name, d) for name in SAMPLES for d in (1, 2, 3, 4)],
)
def test_default_grid_is_within_two_percent_of_a_direct_sum(sample, d, kernel):
    curves = SAMPLES[sample]()
    density = curves.smbp.density("t", n_components=d, kernel=kernel)
    score = curves.smbp.fpca("t", n_components=d).score.values
    flat = density.values.ravel()
    nodes = np.random.default_rng(0).choice(flat.size, 400, p=flat / flat.sum())
    nodes = np.append(nodes, flat.argmax())
    exact = direct_sum(density, score, kernel, nodes)
    assert np.abs(flat[nodes] - exact).max() < 0.02 * exact.max()
    assert density.dims == tuple(f"pc{i + 1}" for i in range(d))
    assert float(density.integrate(density.dims)) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("n", "tolerance"), [(501, 1e-10), (60_000, 2e-3)])
def test_silverman_bandwidth_and_accuracy_with_and_without_histograms(n, tolerance):
    curves = unimodal("lognormal", n)
    score = curves.smbp.fpca("t", n_components=2).score.values
    iqr = np.subtract(*np.percentile(score, [75, 25], axis=0))
    expected = 1.5 * 0.9 * np.minimum(score.std(axis=0, ddof=1), iqr / 1.34) * n**-0.2
    density = curves.chunk(sample=n // 7).smbp.density("t", n_components=2, bandwidth_scale=1.5)
    assert_allclose([density[dim].bandwidth for dim in density.dims], expected, rtol=tolerance)
    top = np.argsort(density.values.ravel())[-2000::40]
    exact = direct_sum(density, score, "gaussian", top)
    assert_allclose(density.values.ravel()[top], exact, atol=0.02 * exact.max())


def test_given_settings_are_kept():
    density = groups().smbp.density("t", bandwidth=[0.5, 0.8], grid_size=[50, 31])
    assert density.shape == (50, 31)
    assert [density.pc1.bandwidth, density.pc2.bandwidth] == [0.5, 0.8]


def test_a_far_curve_does_not_coarsen_the_grid():
    curves = groups()
    curves[0] += 1e4 * curves[1]
    with pytest.warns(UserWarning, match="wild curves"):
        density = curves.smbp.density("t", n_components=3)
    assert all(density[dim].diff(dim)[0] <= density[dim].bandwidth for dim in density.dims)


def test_a_grid_too_coarse_for_the_bandwidth_is_reported():
    with pytest.warns(UserWarning, match="bandwidths wide"):
        groups().smbp.density("t", n_components=2, bandwidth=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_components": 5}, "GB.*n_components=4 or fewer"),
        ({"n_components": 4, "grid_size": 500}, "500 GB.*lower grid_size"),
        ({"bandwidth": 0}, "above 0"),
        ({"bandwidth": "scott"}, "'silverman'"),
        ({"bandwidth": [1, 2], "n_components": 3}, "2 values but n_components=3"),
        ({"bandwidth": [1, 2], "grid_size": [9, 9, 9]}, "3 values but n_components=2"),
        ({"kernel": "box"}, "'gaussian' or 'epanechnikov'"),
        ({"grid_size": 2.5}, "whole number"),
    ],
)
def test_bad_options_are_refused_before_any_read(options, message, no_compute):
    with no_compute, pytest.raises(ValueError, match=message):
        groups().chunk().smbp.density("t", **options)
