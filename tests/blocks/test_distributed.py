"""The same calls on a cluster of two worker processes on loopback."""

import os
import pickle
import signal

import dask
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


@pytest.fixture
def as_large(monkeypatch):
    monkeypatch.setattr("fdsmbp._blocks.regroup._REGROUP_BYTES", 10**5)
    monkeypatch.setattr("fdsmbp._blocks.regroup.BLOCK_BYTES", 10**5)
    monkeypatch.setattr("fdsmbp._blocks.graphs._FETCHED_BYTES", 0)


def test_scores_of_a_chunk_per_step_outlive_the_fit_and_a_worker(client, as_large):
    curves = horseshoes(1500)
    result, expected = curves.T.chunk(t=1).smbp.fpca("t"), curves.smbp.fpca("t")
    held = client.futures_of(result.score.data)
    assert {future.status for future in held} == {"finished"}
    (holder,) = client.who_has(held[:1])[held[0].key]
    os.kill(client.run(os.getpid)[holder], signal.SIGKILL)
    xr.testing.assert_allclose(result.score, expected.score)
    client.wait_for_workers(2)


def test_small_outputs_are_fetched_though_the_filled_curves_stay_on_workers(client, monkeypatch):
    monkeypatch.setattr("fdsmbp._blocks.graphs._FETCHED_BYTES", 500_000)
    curves = horseshoes(1500)
    curves = curves.where(np.random.default_rng(0).random(curves.shape) > 0.3)
    result = curves.chunk(sample=700).smbp.cluster("t", missing="model")
    assert not client.futures_of([result.known_share.data, result.score.data])
    xr.testing.assert_allclose(
        result.known_share, curves.smbp.cluster("t", missing="model").known_share
    )


def test_a_lazy_result_from_before_the_cluster_runs_on_it(client, as_large):
    curves = horseshoes(1500)
    fit = curves.smbp.fpca("t")
    with dask.config.set(scheduler="threads"):
        score = fit.smbp.transform(curves.T.chunk(t=1))
    xr.testing.assert_allclose(score, fit.score)


def test_a_workers_warning_reaches_the_caller(client):
    with pytest.warns(UserWarning, match="valid_min"):
        horseshoes(1500, chunks=700).assign_attrs(valid_min=0.0).smbp.fpca("t")


def test_a_chunk_per_step(client, as_large):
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
