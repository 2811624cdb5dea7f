"""The same calls on a cluster of two worker processes on loopback."""

import os
import pickle
import signal

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import fdsmbp
from fdsmbp._blocks import workers_without

pytestmark = [
    # Closing sockets late is distributed's own affair.
    pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning"),
    pytest.mark.filterwarnings("ignore::ResourceWarning"),
]


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as c,
    ):
        yield c


def horseshoes(n=15_000, chunks=None):
    return fdsmbp.datasets.horseshoes((n, n - 1000), n_points=40, chunks=chunks)


def test_same_labels_and_no_curves_in_the_client(client):
    home = os.getpid()

    def elsewhere(block):
        assert os.getpid() != home
        return block

    lazy = horseshoes(chunks=4000)
    lazy = lazy.copy(data=lazy.data.map_blocks(elsewhere, meta=np.empty((0, 0))))
    result, expected = lazy.smbp.cluster("t"), horseshoes().smbp.cluster("t")
    xr.testing.assert_allclose(result, expected)
    xr.testing.assert_equal(result.smbp.predict(lazy).label, expected.label)
    classifier = lazy.smbp.fit_classifier("t", "group", n_components=3, basis="global")
    assert (classifier.smbp.predict(lazy[::20]).label == lazy.group[::20]).mean() > 0.99


def test_the_graph_does_not_grow_with_the_sample(client):
    def graph_bytes(n):
        label = horseshoes(n, chunks=n // 2).smbp.cluster("t").label
        return len(pickle.dumps(dict(label.data.dask)))

    assert graph_bytes(200_000) < 1.3 * graph_bytes(20_000)


def test_a_chunk_per_step(client, monkeypatch):
    monkeypatch.setattr("fdsmbp._blocks.regroup._REGROUP_BYTES", 10**5)
    monkeypatch.setattr("fdsmbp._blocks.regroup.BLOCK_BYTES", 10**5)
    curves = horseshoes(1500)
    result = curves.T.chunk(t=1).smbp.cluster("t")
    xr.testing.assert_equal(result.label, curves.smbp.cluster("t").label)


def test_killing_a_worker_in_mid_fit_changes_nothing(client, tmp_path):
    def die_on_the_second_read(block, block_id=None):
        if block_id[0] == 6:
            reads = len(list(tmp_path.iterdir()))
            (tmp_path / str(reads)).touch()
            if reads == 1:
                os.kill(os.getpid(), signal.SIGKILL)
        return block

    lazy = horseshoes(chunks=4000)
    lazy = lazy.copy(data=lazy.data.map_blocks(die_on_the_second_read, meta=np.empty((0, 0))))
    result = lazy.smbp.cluster("t").compute()
    assert len(list(tmp_path.iterdir())) >= 3
    xr.testing.assert_allclose(result, horseshoes().smbp.cluster("t"))


def test_a_small_result_needs_no_cluster_later(client):
    saved = pickle.dumps(horseshoes(1200, chunks=700).smbp.fpca("t"))
    score = pickle.loads(saved).score.compute(scheduler="synchronous")
    xr.testing.assert_allclose(score, horseshoes(1200).smbp.fpca("t").score)


def test_workers_are_asked_whether_they_see_a_path(client, tmp_path):
    assert workers_without(tmp_path) == []
    assert workers_without(tmp_path / "absent") == sorted(client.nthreads())
