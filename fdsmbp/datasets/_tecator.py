"""The Tecator spectra, shipped with the package."""

from importlib import resources

import numpy as np
import xarray as xr


def tecator() -> xr.DataArray:
    """Near-infrared spectra of 215 samples of chopped meat.

    Recorded by Tecator AB on an Infratec Food and Feed Analyzer. The data is in the public
    domain and may be passed on with the note in the attribute `permission_note`. As in the
    source, 22 spectra repeat another one.

    Returns
    -------
    xarray.DataArray
        `absorbance(sample, wavelength)`, with `fat`, `water` and `protein` as coordinates.

    Examples
    --------
    >>> import fdsmbp
    >>> dict(fdsmbp.datasets.tecator().sizes)
    {'sample': 215, 'wavelength': 100}
    """
    folder = resources.files(__package__)
    with (folder / "tecator.csv").open() as file:
        table = np.loadtxt(file, delimiter=",", skiprows=1)
    contents = {
        name: ("sample", table[:, column], {"long_name": f"{name} content", "units": "%"})
        for column, name in enumerate(("fat", "water", "protein"))
    }
    wavelength = np.linspace(850, 1050, 100)
    return xr.DataArray(
        table[:, 3:].copy(),
        dims=("sample", "wavelength"),
        coords={
            "sample": ("sample", np.arange(1, len(table) + 1), {"long_name": "meat sample"}),
            "wavelength": ("wavelength", wavelength, {"long_name": "wavelength", "units": "nm"}),
            **contents,
        },
        name="absorbance",
        attrs={
            "long_name": "absorbance",
            "units": "1",
            "source": "Tecator AB, by way of the R package modeldata (meats)",
            "permission_note": (folder / "TECATOR_NOTE.txt").read_text(encoding="utf-8"),
        },
    )
