"""How often the curves are read, and where."""

import pickle
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from samples import groups

import fdsmbp


def counted(chunks):
    """Lazy curves, and how often each of their chunks has been read."""
    reads, curves = Counter(), groups()

    def read(block, block_id=None):
        reads[block_id] += 1
        return block

    data = curves.chunk(chunks).data.map_blocks(read, meta=np.empty((0, 0)), name=f"{id(reads)}")
    return curves.copy(data=data), reads


@pytest.mark.parametrize("chunks", [{"sample": 40}, {"t": 1}, {"sample": 33, "t": 10}])
@pytest.mark.parametrize(
    "fit",
    [
        lambda curves: curves.smbp.fpca("t"),
        lambda curves: curves.smbp.density("t"),
        lambda curves: curves.smbp.cluster("t"),
        lambda curves: curves.smbp.cluster("t", missing="interpolate").smbp.recut(2),
        lambda curves: curves.smbp.tune_clusters("t", bandwidth_scale=[1, 2], mode_radius=[1, 2]),
    ],
)
def test_a_fit_reads_the_curves_twice_however_its_result_is_used(fit, chunks):
    curves, reads = counted(chunks)
    result = fit(curves)
    result.compute()
    result.compute()
    assert set(reads.values()) == {2}


def test_applying_reads_nothing_until_computed_and_then_once(no_compute):
    result = groups().smbp.cluster("t")
    curves, reads = counted({"sample": 40, "t": 10})
    with no_compute:
        predicted = result.smbp.predict(curves)
        rebuilt = result.smbp.reconstruct(result.smbp.transform(curves))
    assert not reads
    xr.testing.assert_equal(predicted.compute().label, result.label)
    assert set(reads.values()) == {1}
    xr.testing.assert_allclose(rebuilt, result.smbp.reconstruct())


def test_the_graph_of_predict_holds_the_model_once():
    model = fdsmbp.datasets.horseshoes().smbp.cluster("t").smbp.model()
    curves = fdsmbp.datasets.horseshoes((10**7, 10**7), chunks=10**5)
    graph = dict(model.smbp.predict(curves).label.data.dask)
    sizes = sorted(len(pickle.dumps(task)) for task in graph.values())
    assert sizes[-1] < 2 * model.nbytes
    assert sum(size > 2000 for size in sizes) <= 3
