"""Archives with a chunk per time step, which must be regrouped into whole curves."""

import os
import pickle
import signal
import subprocess
import sys

import dask
import dask.array
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from fdsmbp._blocks.regrouping import regrouped_lazily, regrouped_now

VALUES = np.arange(7 * 5 * 6).reshape(7, 5, 6)
LINUX = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def cuts(size):
    edges = st.lists(st.integers(0, size), max_size=3)
    return edges.map(lambda inner: tuple(np.diff([0, *sorted(inner), size]).tolist()))


@given(
    chunks=st.tuples(*map(cuts, VALUES.shape)),
    sizes=st.tuples(st.integers(1, 7), st.integers(1, 5)),
    dtype=st.sampled_from(["f4", ">i2", "bool"]),
)
def test_any_chunks_are_regrouped(chunks, sizes, dtype):
    values = VALUES.astype(dtype)
    lazy = regrouped_lazily(dask.array.from_array(values, chunks), list(sizes))
    assert lazy.chunksize == (*sizes, 6)
    for way in (lazy, regrouped_now(lazy), pickle.loads(pickle.dumps(lazy))):
        assert_array_equal(way.compute(), values)


def test_the_scratch_folder_is_made(tmp_path):
    with dask.config.set({"temporary-directory": str(tmp_path / "new")}):
        assert_array_equal(regrouped_lazily(dask.array.from_array(VALUES, 2), [2, 2]), VALUES)
    assert (tmp_path / "new").is_dir()


def run(folder, code):
    start = """
import os, resource, signal, dask.array
from fdsmbp._blocks.regrouping import regrouped_lazily, regrouped_now
steps = dask.array.ones((2**18, 256), dtype="f4", chunks=(-1, 1))
"""
    environment = os.environ | {"TMPDIR": str(folder), "MALLOC_ARENA_MAX": "1"}
    environment |= {"DASK_NUM_WORKERS": "2"}
    return subprocess.run([sys.executable, "-c", start + code], env=environment).returncode


@LINUX
def test_sigterm_leaves_no_file(tmp_path):
    code = """
regrouped = regrouped_now(regrouped_lazily(steps[:100], [10]))
os.kill(os.getpid(), signal.SIGTERM)
"""
    assert run(tmp_path, code) == -signal.SIGTERM
    assert not list(tmp_path.iterdir())


@LINUX
def test_the_scratch_file_may_exceed_the_address_space(tmp_path):
    code = """
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + steps.nbytes // 2,) * 2)
assert regrouped_now(regrouped_lazily(steps, [2**12])).sum(dtype=float).compute() == steps.size
"""
    assert run(tmp_path, code) == 0
