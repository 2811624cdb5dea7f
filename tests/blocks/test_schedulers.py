"""Forks, pools, BLAS threads and scratch files."""

import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
import threadpoolctl
from numpy.testing import assert_allclose, assert_array_equal

import fdsmbp
from fdsmbp._blocks import regroup, regrouping, whole_curves
from fdsmbp._blocks.schedulers import one_blas_thread
from fdsmbp._blocks.scratch import Scratch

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


def test_the_scratch_folder_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr(regroup, "_REGROUP_BYTES", 100)
    with dask.config.set({"temporary-directory": str(tmp_path / "new")}):
        assert_array_equal(whole_curves(CURVES.chunk(t=1).data), CURVES)
    assert (tmp_path / "new").is_dir()


def test_a_scratch_file_in_another_process_is_an_error():
    moved = pickle.loads(pickle.dumps(Scratch((2, 2), np.dtype(float), None)))
    with pytest.raises(RuntimeError, match="start the dask Client before"):
        regrouping._read(moved, (slice(2), slice(2)))
