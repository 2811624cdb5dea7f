"""What the benchmarks share: the labelled data sets, a timer and a table printer."""

import time

import numpy as np
import xarray as xr

LABELS = {
    "growth": "sex",
    "ecg200": "diagnosis",
    "kneading": "quality",
    "italy_power": "season",
    "vic_elec": "day_type",
    "spikes": "neuron",
    "labelled/phoneme": "label",
    "labelled/canadian_weather": "label",
    "labelled/coffee": "label",
    "labelled/gunpoint": "label",
    "labelled/plane": "label",
    "labelled/trace": "label",
}


def load(folder, name):
    """One data set as curves over (sample, t) with the coordinate `label`."""
    (curves,) = xr.load_dataset(folder / f"{name}.nc").data_vars.values()
    coords = {"t": curves[curves.dims[1]].values, "label": ("sample", curves[LABELS[name]].values)}
    return xr.DataArray(curves.values, coords, ("sample", "t"))


def l2_rows(curves):
    """Rows whose Euclidean distances are the L2 distances of the curves."""
    t = curves["t"].values.astype(float)
    edges = np.concatenate([t[:1], (t[1:] + t[:-1]) / 2, t[-1:]])
    return curves.values * np.sqrt(np.diff(edges))


def print_table(title, header, rows):
    """Print a Markdown table, row by row as they are computed."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        cells = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def timed(call, repeats):
    """The median seconds of some calls, and what the last one returned."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), result
