from contextlib import contextmanager
from pathlib import Path

import dask
import pytest
import xarray as xr
from hypothesis import settings

import fdsmbp  # noqa: F401  (registers the accessor)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(autouse=True)
def no_progress_bar(monkeypatch):
    """What a command prints must not depend on how busy the machine is."""
    monkeypatch.setattr("fdsmbp._cli.terminal._QUIET_SECONDS", float("inf"))


@pytest.fixture
def shared_data():
    """The folder of real data beside the checkout; skips the test when it is absent."""
    if not SHARED_DATA.is_dir():
        pytest.skip("no ../shared/data folder")
    return SHARED_DATA


@pytest.fixture
def real(shared_data):
    """Load one variable of a real data file."""
    return lambda file, name: xr.load_dataset(shared_data / file)[name]


@pytest.fixture
def no_compute():
    """A context in which computing anything with dask fails the test."""

    @contextmanager
    def forbidden():
        with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
            yield

    return forbidden()
