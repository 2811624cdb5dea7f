"""Units, as an attribute or as part of a pint quantity."""

import re
import sys
from operator import attrgetter
from typing import Any

import xarray as xr

_SPELLINGS = {
    "m": "meters?|metres?",
    "dbar": "decibars?",
    "hPa": "mbar|millibars?",
    "K": "[Kk]elvin",
    "degC": "°C|[Cc]elsius|deg(rees?)?[ _]?C(elsius)?",
}


def quantity(variable: xr.Variable) -> Any:
    """A variable's pint quantity, or None."""
    if (pint := sys.modules.get("pint")) is None:
        return None
    data: Any = variable._data  # asking for `.data` would read a whole file
    if isinstance(meta := getattr(data, "_meta", None), pint.Quantity):
        # Chunking a quantity puts the units inside the dask array.
        numbers = data.map_blocks(attrgetter("magnitude"), meta=meta.magnitude)
        return type(meta)(numbers, meta.units)
    return data if isinstance(data, pint.Quantity) else None


def without_quantity(variable: xr.Variable, units: str | None = None) -> xr.Variable:
    """Plain numbers and a `units` attribute; in the `units` given, if they can be converted."""
    if (values := quantity(variable)) is None:
        return variable
    if units is not None and _convertible(values, units):
        values = values.to(units)
    else:
        units = f"{values.units:D}"
    attrs = variable.attrs | {"units": units}
    return xr.Variable(variable.dims, values.magnitude, attrs, variable.encoding)


def same_units(first: object, second: object) -> bool:
    """Whether two `units` attributes agree, apart from their spelling."""
    texts = [_usual_spelling(str(units).strip()) for units in (first, second)]
    if texts[0] == texts[1] or "pint" not in sys.modules:
        return texts[0] == texts[1]
    registry = sys.modules["pint"].get_application_registry()
    try:
        return bool(registry.Unit(texts[0]) == registry.Unit(texts[1]))
    except Exception:  # pint's parser fails in many ways on free text
        return False


def _usual_spelling(units: str) -> str:
    return next((k for k, others in _SPELLINGS.items() if re.fullmatch(others, units)), units)


def _convertible(values: Any, units: str) -> bool:
    try:
        return bool(values.units.is_compatible_with(units))
    except Exception:  # as above
        return False
