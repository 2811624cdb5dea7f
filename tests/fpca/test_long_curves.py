"""The iteration for long curves, against an exact solve."""

from collections import Counter

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.fft import idct

import fdsmbp


@pytest.fixture
def as_long(monkeypatch):
    """Call it to have curves of 200 points treated as long."""
    return lambda: monkeypatch.setattr("fdsmbp._fpca.decompose._SHORT", 100)


def decaying(power, n=600, p=200):
    spread = np.arange(1, p + 1) ** (-power / 2)
    values = idct(np.random.default_rng(0).normal(size=(n, p)) * spread, norm="ortho")
    return xr.DataArray(300 + values, {"t": np.arange(p) ** 1.1}, ("sample", "t"))


@pytest.mark.parametrize("power", [0, 0.5, 2])
def test_eigenvalues_and_ratios_equal_the_exact_ones(power, as_long):
    exact = decaying(power).smbp.fpca("t", n_components=5)
    as_long()
    found = decaying(power).smbp.fpca("t", n_components=5)
    assert_allclose(found.eigenvalue, exact.eigenvalue, rtol=1e-4)
    assert_allclose(found.score.var("sample", ddof=1), found.eigenvalue)
    for name in ("fev", "tail_ratio", "step_ratio", "hyper_ratio"):
        assert_allclose(found[name], exact[name], rtol=1e-3)


def test_weights_variables_land_and_a_wild_curve(as_long):
    data = xr.Dataset({"a": decaying(1.5), "b": 1e3 * decaying(1)[::-1]})
    data = data.where(data["sample"] > 20).where(data.t != data.t[7])
    data["a"][50] *= 40
    options = {"fev": 0.8, "robust": True, "sample_weight": 1 + data["sample"] / 600}
    exact = data.smbp.fpca("t", **options)
    as_long()
    assert_allclose(data.chunk(sample=250).smbp.fpca("t", **options).fev, exact.fev, rtol=1e-4)
    assert exact.n_components > 32


def test_a_few_exact_components_and_a_real_length():
    score = np.random.default_rng(0).normal(size=(900, 2)) * [3, 1]
    t = np.linspace(0, 1, 9000)
    curves = xr.DataArray(score @ np.sin(np.pi * np.outer([1, 2], t)), {"t": t}, ("sample", "t"))
    expected = np.linalg.eigvalsh(np.cov(score.T))[::-1] / 2
    assert_allclose(fdsmbp.fpca(curves, "t", fev=1).eigenvalue, expected)


def test_an_archive_by_time_step_is_read_once(as_long, monkeypatch):
    monkeypatch.setattr("fdsmbp._blocks.regroup._REGROUP_BYTES", 10**5)
    monkeypatch.setattr("fdsmbp._blocks.regroup.BLOCK_BYTES", 4 * 10**5)
    as_long()
    curves, reads = decaying(2).T, Counter()

    def read(block, block_id=None):
        reads[block_id] += 1
        return block

    lazy = curves.chunk(t=10).data.map_blocks(read, meta=np.empty((0, 0)))
    result = curves.copy(data=lazy).smbp.cluster("t", n_clusters=2).compute()
    assert set(reads.values()) == {1}
    assert_allclose(result.eigenvalue, curves.smbp.cluster("t", n_clusters=2).eigenvalue)
