"""A sample of curves or scores, with the colour of each and which are outliers."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from .. import _blocks
from . import _canvas, _results, _sample
from ._colours import Key, Ramp, colour, is_continuous, key_for
from ._scales import Scale

Hue = Hashable | xr.DataArray | xr.Dataset | None


class Painted(NamedTuple):
    arrays: list[np.ndarray]
    hue: np.ndarray
    colours: np.ndarray
    key: Key | Ramp | None
    is_outlier: np.ndarray
    note: str  # says so if these are not all the curves


def painted(
    source: xr.DataArray | xr.Dataset,
    arrays: Sequence[xr.DataArray],
    dims: _blocks.Dims,
    hue: Hue,
    max_curves: int,
    seed: int,
) -> Painted:
    """A result as `hue` gives its labels and its outliers. Otherwise `source` may mark some."""
    result = hue if isinstance(hue, xr.Dataset) else source
    held = result.variables if isinstance(result, xr.Dataset) else result.coords
    extra = {"is_outlier": result["is_outlier"]} if "is_outlier" in held else {}
    if isinstance(hue, xr.Dataset):
        extra |= {name: hue[name] for name in ("label", "valid") if "label" in hue and name in hue}
        if not extra:
            raise ValueError(
                "hue is a Dataset without labels or outliers; give a result of cluster, predict or "
                "outliers, or one variable."
            )
    elif hue is not None:
        extra["hue"] = _sample.per_curve(source, dims, hue, "hue")
    matched = [_sample.per_curve(source, dims, array, "hue") for array in extra.values()]
    drawn, whole = _sample.draw([*arrays, *matched], dims, max_curves, seed, _sample.has_values)
    found, n = dict(zip(extra, drawn[len(arrays) :], strict=True)), len(drawn[0])
    if not n:
        raise ValueError("Found no curve with values to draw; check the selection.")
    key: Key | Ramp | None = None
    values, colours = found.get("label", found.get("hue")), colour(np.zeros(n, dtype=int))
    if values is not None and "hue" in found and is_continuous(values):
        key = Ramp(Scale.of(values))
        colours = key.colours
    elif values is not None:
        valid = found["valid"].values == 1 if "valid" in found else np.ones(n, dtype=bool)
        key = key_for(values) if "hue" in found else _results.label_key(result, values[valid])
        colours = key.paint(np.where(valid, key.codes(values.values), -1))
    return Painted(
        [array.values for array in drawn[: len(arrays)]],
        np.zeros(n) if values is None else values.values,
        colours,
        key,
        found["is_outlier"].values == 1 if "is_outlier" in found else np.zeros(n, dtype=bool),
        "" if whole else f"a sample of {_canvas.count(n, 'curve')}",
    )
