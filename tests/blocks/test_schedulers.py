"""Forks, pools and BLAS threads."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest
import threadpoolctl
from numpy.testing import assert_allclose

import fdsmbp
from fdsmbp._blocks.schedulers import one_blas_thread

CURVES = fdsmbp.datasets.horseshoes((5000, 5000), n_points=10)


def eigenvalues(chunked):
    curves = CURVES.chunk(sample=2500) if chunked else CURVES
    return curves.smbp.fpca("t", n_components=2).eigenvalue.values


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("chunked", [False, True])
def test_a_forked_child_can_fit(chunked):
    expected = eigenvalues(chunked)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_allclose(pool.apply_async(eigenvalues, [chunked]).get(60), expected)


@pytest.mark.parametrize("chunked", [False, True])
def test_the_configured_pool_is_not_used(chunked):
    closed = ThreadPoolExecutor(1)
    closed.shutdown()
    with dask.config.set(pool=closed):
        found = eigenvalues(chunked)
    assert_allclose(found, eigenvalues(False))


def test_overlapping_fits_leave_blas_as_it_was():
    def threads():
        return [
            p["num_threads"] for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"
        ]

    with threadpoolctl.threadpool_limits(2, "blas"):
        before, first, second = threads(), one_blas_thread(), one_blas_thread()
        first.__enter__(), second.__enter__()
        during = threads()
        first.__exit__(None, None, None)
        assert threads() == during
        second.__exit__(None, None, None)
        assert threads() == before
