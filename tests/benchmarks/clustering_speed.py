"""Time the default clustering beside that of another checkout, in alternating processes.

Run as `python tests/benchmarks/clustering_speed.py DATA_FOLDER OTHER_CHECKOUT`.
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from common import print_table, timed
from speed import resampled_spectra

import fdsmbp
from fdsmbp.datasets import horseshoes

SAMPLES = {
    "1,000,000 horseshoes": lambda data: horseshoes((500_000, 500_000)),
    "1,000,000 resampled spectra": lambda data: resampled_spectra(data, 1_000_000),
    "1,000 resampled spectra": lambda data: resampled_spectra(data, 1000),
}


def seconds_here(data):
    fdsmbp.cluster(horseshoes(), "t")
    for make in SAMPLES.values():
        curves = make(data)
        print(timed(lambda curves=curves: fdsmbp.cluster(curves, "t"), 3)[0])


def seconds_in(checkout, data):
    env = os.environ | {"PYTHONPATH": str(checkout)}
    printed = subprocess.check_output([sys.executable, __file__, data], env=env, text=True)
    return list(map(float, printed.split()))


if __name__ == "__main__":
    data, *other = map(Path, sys.argv[1:])
    if other:
        rounds = [[seconds_in(c, data) for c in (Path(__file__).parents[2], *other)] for _ in "ab"]
        own, theirs = np.mean(rounds, axis=0)
        rows = zip(SAMPLES, own, theirs, own / theirs, strict=True)
        print_table("Seconds", ["Curves", "This checkout", "The other", "Ratio"], rows)
    else:
        seconds_here(data)
