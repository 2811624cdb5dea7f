"""Results do not depend on how the same curves are laid out, scaled or stored."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import groups

seeds = st.integers(0, 2**30)
few = settings(max_examples=5)
pytestmark = pytest.mark.filterwarnings("ignore:.*curves have gaps")


def field(seed, repeats=1):
    """Three groups over (lat, lon, t), with land, holes and a point that is always missing."""
    rng = np.random.default_rng(seed)
    values = rng.permutation(groups(sizes=np.multiply((70, 50, 30), repeats), seed=seed).values)
    values[rng.random(len(values)) < 0.1] = np.nan
    values[rng.random(values.shape) < 0.002] = np.nan
    values[:, 7] = np.nan
    coords = {
        "lat": np.arange(10 * repeats) / repeats,
        "lon": np.arange(15),
        "t": np.arange(41.0) ** 1.2,
    }
    return xr.DataArray(values.reshape(-1, 15, 41), coords, ("lat", "lon", "t"))


def uneven(rng, size):
    """Chunk sizes that may be 0."""
    edges = np.sort(rng.integers(0, size + 1, rng.integers(0, 4)))
    return tuple(np.diff([0, *edges, size]).tolist())


@few
@given(seeds, st.sampled_from(["drop", "interpolate"]), st.sampled_from([1, 100]))
def test_chunking_and_dimension_order(seed, missing, repeats):
    curves, rng = field(seed, repeats), np.random.default_rng(seed)
    options = {"missing": missing, "sample_weight": np.cos(curves.lat / 10)}
    lazy = curves.transpose(*rng.permutation(curves.dims).tolist())
    lazy = lazy.chunk({dim: uneven(rng, size) for dim, size in curves.sizes.items()})
    result = lazy.smbp.cluster("t", **options).transpose("lat", "lon", ...)
    expected = curves.smbp.cluster("t", **options).transpose("lat", "lon", ...)
    for name in ("label", "score", "valid", "is_prototype", "log_density"):
        assert result[name].chunks is not None
        assert result[name].compute().dtype == result[name].dtype == expected[name].dtype
    # Components with almost no variance, which the fence keeps, magnify rounding error.
    faint = "reference_function"
    xr.testing.assert_allclose(result[faint], expected[faint], atol=1e-6)
    xr.testing.assert_allclose(result.drop_vars(faint), expected.drop_vars(faint))


@few
@given(seeds, st.sampled_from([1, 100]))
def test_order_of_samples_and_points(seed, repeats):
    curves, rng = field(seed, repeats), np.random.default_rng(seed)
    order = {dim: rng.permutation(size) for dim, size in curves.sizes.items()}
    expected = curves.smbp.cluster("t", missing="interpolate").isel(order)
    found = curves.isel(order).smbp.cluster("t", missing="interpolate")
    # Which curves stand for a large sample depends on their order.
    drawn = r"exemplar_|reference_|gap_|curve_quantile|is_outlier" if repeats > 1 else "$"
    names = [name for name in expected if not re.match(drawn, name)]
    xr.testing.assert_allclose(found[names], expected[names])


@few
@given(seeds, st.sampled_from([1e-9, 1.8, 1e9]), st.sampled_from([-1, 1e-6, 3600]))
def test_units_of_values_and_argument(seed, factor, stretch):
    curves = field(seed)
    expected = curves.smbp.cluster("t")
    result = ((curves + 273) * factor).assign_coords(t=curves.t * stretch).smbp.cluster("t")
    assert_array_equal(result.label, expected.label)
    assert_allclose(result.score / factor / abs(stretch) ** 0.5, expected.score, atol=1e-7)


@pytest.mark.parametrize(
    "argument",
    [
        pd.date_range("2001-01-01", periods=41),
        pd.date_range("2001-01-01", periods=41, tz="UTC"),
        pd.to_timedelta(np.arange(41), "D"),
        xr.date_range("2001-01-01", periods=41, calendar="360_day", use_cftime=True),
        -np.arange(41),
    ],
)
def test_dates_count_in_days_and_no_coordinate_in_steps(argument):
    curves = groups().drop_vars("t")
    expected, dated = curves.smbp.cluster("t"), curves.assign_coords(t=argument)
    result = dated.smbp.cluster("t")
    assert_allclose(result.score, expected.score, atol=1e-9)
    assert_array_equal(result.smbp.predict(dated).label, expected.label)


def test_an_archive_with_a_chunk_per_step_goes_through_a_scratch_file(monkeypatch):
    curves = field(0).transpose("t", ...)
    monkeypatch.setattr("fdsmbp._blocks.regroup._REGROUP_BYTES", 10_000)
    monkeypatch.setattr("fdsmbp._blocks.regroup.BLOCK_BYTES", 10_000)
    result = curves.chunk(t=1).smbp.cluster("t")
    assert len(result.label.chunksizes["lat"]) == 5
    xr.testing.assert_allclose(result, curves.smbp.cluster("t"))
    assert_array_equal(result.smbp.predict(curves.chunk(t=1)).label, result.label)


def test_threads_over_an_array_in_memory(monkeypatch):
    expected = field(0).smbp.cluster("t")
    monkeypatch.setattr("fdsmbp._blocks.graphs._THREAD_VALUES", 10)
    monkeypatch.setattr("os.cpu_count", lambda: 4)
    xr.testing.assert_allclose(field(0).smbp.cluster("t"), expected)


def awkward():
    """Packed curves with every kind of coordinate that storage is fussy about."""
    curves = field(3).stack(place=("lat", "lon")).assign_attrs(units="K", flag=True)
    curves = curves.assign_coords(
        label=("place", np.array(["a", "bé"] * 75)),
        kind=("place", pd.Categorical(["x", "y", None] * 50)),
        seen=("place", pd.date_range("2020", periods=150, tz="Europe/Rome")),
        code=("place", np.full(150, b"raw"), {"checked": True, "more": {"a": 1}, "one": [1]}),
        height=1000.5,
    )
    curves.encoding = curves.height.encoding = {"dtype": "int16", "scale_factor": 0.01}
    return curves


def lazily(curves):
    chunks = {"place": (10, 90, 0, 50)}
    curves = curves.assign_coords(label=curves.label.variable.chunk(chunks))
    return curves.copy(data=curves.variable.chunk(chunks).data)


RESULTS = {
    "fpca": lambda curves: curves.smbp.fpca("t"),
    "cluster": lambda curves: curves.smbp.cluster("t"),
    "lazy": lambda curves: lazily(curves).smbp.cluster("t"),
    "joint": lambda curves: xr.Dataset({"a": curves, "b": curves**2}).smbp.cluster("t"),
    "predicted": lambda curves: curves.smbp.cluster("t").smbp.predict(curves),
    "density": lambda curves: curves.smbp.density("t").to_dataset(),
    "modes": lambda curves: curves.smbp.density("t").smbp.modes(),
    "tuning": lambda curves: curves.smbp.tune_clusters("t", bandwidth_scale=1, mode_radius=[1, 3]),
}


@pytest.mark.parametrize("kind", RESULTS)
@pytest.mark.parametrize("engine", ["netcdf4", "zarr"])
def test_round_trip(kind, engine, tmp_path):
    result, path = RESULTS[kind](awkward()), tmp_path / "result"
    (result.to_zarr if engine == "zarr" else result.to_netcdf)(path)
    loaded = xr.load_dataset(path, engine=engine)
    xr.testing.assert_identical(loaded, result)
    assert all(isinstance(value, str | int | float) for value in result.attrs.values())
    assert all("long_name" in variable.attrs for variable in result.variables.values())
    numbers = result.drop_vars("separation", errors="ignore")
    assert all(loaded[name].dtype == result[name].dtype for name in numbers)
    if kind in ("cluster", "lazy"):
        assert_array_equal(loaded.input_label, awkward().label)
        assert_array_equal(loaded.smbp.predict(awkward()).label, result.label)
