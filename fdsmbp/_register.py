"""Register `.smbp` without importing the code behind it."""

from importlib import import_module
from typing import Any

import xarray as xr


class _Deferred:
    """Stands in for an accessor class until it is called or looked into."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __call__(self, obj: xr.DataArray | xr.Dataset) -> Any:
        return self._accessor()(obj)

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        return getattr(self._accessor(), attribute)

    def __dir__(self) -> list[str]:
        return dir(self._accessor())

    def _accessor(self) -> type:
        return getattr(import_module("._accessor", __package__), self._name)


def register() -> None:
    xr.register_dataarray_accessor("smbp")(_Deferred("DataArrayAccessor"))
    xr.register_dataset_accessor("smbp")(_Deferred("DatasetAccessor"))
