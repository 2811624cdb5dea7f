"""Array kernels: NumPy, SciPy and scikit-image only, never xarray or dask."""
