"""What the benchmarks share: the labelled data sets, a timer and a table printer."""

import argparse
import time
from pathlib import Path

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


def labelled_sets(folder):
    """The twelve and the corpus, by name. Every other one, from the first, was used for tuning."""
    sets = {name.rpartition("/")[2]: load(folder, name) for name in LABELS}
    sets |= {path.stem: xr.load_dataset(path).x for path in (folder / "corpus").glob("*.nc")}
    return {name: sets[name] for name in sorted(sets, key=str.casefold)}


def field(folder, name):
    return xr.load_dataset(folder / "field" / f"{name}.nc")


def linearly_filled(rows, t):
    """Each row's gaps bridged by straight lines, and its missing ends held level."""
    return np.array([np.interp(t, t[~np.isnan(row)], row[~np.isnan(row)]) for row in rows])


def run_parts(description, parts, **numbers):
    """A command line that runs some or all of the parts on a folder of data."""
    parts = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="folder of the data files")
    for name, default in numbers.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    for name in options.only:
        parts[name](options)


def l2_rows(curves):
    """Rows whose Euclidean distances are the L2 distances of the curves."""
    t = curves["t"].values.astype(float)
    edges = np.concatenate([t[:1], (t[1:] + t[:-1]) / 2, t[-1:]])
    return curves.values * np.sqrt(np.abs(np.diff(edges)))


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
