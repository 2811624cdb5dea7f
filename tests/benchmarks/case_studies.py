"""The paper's three case studies, with its tuning and with the default.

Run as `python tests/benchmarks/case_studies.py DATA_FOLDER --figures docs/images`.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from common import print_table

import fdsmbp
from fdsmbp.metrics import purity

PAPER = {"n_components": 3, "bandwidth": "silverman", "grid_size": 30}


def chemical_groups(spectra):
    """Three kinds of meat: the first component of its contents, cut at its density's minima."""
    contents = np.column_stack([spectra[name] for name in ("fat", "water", "protein")])
    contents -= contents.mean(axis=0)
    first = contents @ np.linalg.svd(contents, full_matrices=False)[2][0]
    first *= np.sign(first @ contents[:, 0])
    grid = np.linspace(first.min(), first.max(), 512)
    for width in np.geomspace(1, 0.05, 200) * first.std():
        density = np.exp(-0.5 * ((grid[:, None] - first) / width) ** 2).sum(axis=1)
        cuts = grid[1:-1][(density[1:-1] < density[:-2]) & (density[1:-1] < density[2:])]
        if len(cuts) >= 2:
            break
    return "sample", np.digitize(first, cuts)


def studies(folder):
    """Name, curves, known classes, a covariate, and the paper's values of r."""
    spectra = fdsmbp.datasets.tecator()
    curvature = spectra.smbp.derivative("wavelength", 2).assign_attrs(long_name="second derivative")
    yield "tecator", curvature.assign_coords(meat=chemical_groups(spectra)), "meat", "fat", 1
    load = xr.load_dataset(folder / "vic_elec.nc").demand
    load["temperature_mean"].attrs["long_name"] = "mean temperature"
    yield "vic_elec", load.assign_attrs(long_name="demand"), "day_type", "temperature_mean", 1
    spikes = xr.load_dataset(folder / "spikes.nc").voltage
    yield "spikes", spikes.assign_attrs(long_name="voltage"), "neuron", "neuron", 2


def clusterings(curves, truth, least_radius):
    dim = curves.dims[1]
    tuning = curves.smbp.tune_clusters(
        dim, bandwidth_scale=np.arange(2, 11) / 10, mode_radius=range(least_radius, 8), **PAPER
    )
    best = tuning.isel(tuning.calinski_harabasz.argmax(...))
    delta, r = float(best.bandwidth_scale), int(best.mode_radius)
    k, default = len(np.unique(curves[truth])), curves.smbp.cluster(dim)
    tuned = curves.smbp.cluster(dim, bandwidth_scale=delta, mode_radius=r, **PAPER)
    results = {f"Tuned: delta = {delta}, r = {r}": tuned}
    if default.n_clusters == k:
        return results | {f"Default, or n_clusters={k}": default}
    return results | {"Default": default, f"n_clusters={k}": curves.smbp.cluster(dim, n_clusters=k)}


def draw(results, covariate, path):
    figure = plt.figure(figsize=(11, 2.9 * len(results)), layout="constrained")
    for (title, result), row in zip(results.items(), figure.subfigures(len(results)), strict=True):
        row.suptitle(title, x=0.01, ha="left", fontweight="bold")
        left, middle, right = row.subplots(1, 3, width_ratios=(1, 1.7, 0.8))
        result.smbp.plot.modal_curves(ax=left)
        view = result.smbp.plot.calendar if "day" in result.dims else result.smbp.plot.scores
        view(ax=middle, add_legend=False)
        result.smbp.plot.covariate(covariate, add_legend=False, ax=right)
    figure.savefig(path, dpi=80)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder with vic_elec.nc and spikes.nc")
    parser.add_argument("--figures", type=Path, help="folder to draw into")
    options = parser.parse_args()
    for name, curves, truth, covariate, least_radius in studies(options.data):
        results = clusterings(curves, truth, least_radius)
        rows = (
            (title, ", ".join(map(str, r.n_curves.values)), purity(r.label, curves[truth]))
            for title, r in results.items()
        )
        classes = np.unique(curves[truth], return_counts=True)[1].tolist()
        print_table(f"{name}; classes of {classes}", ["Settings", "Cluster sizes", "Purity"], rows)
        if options.figures:
            draw(results, covariate, options.figures / f"{name}.png")


if __name__ == "__main__":
    main()
