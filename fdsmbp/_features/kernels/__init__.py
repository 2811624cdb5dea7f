"""Code on plain arrays, which knows neither xarray nor dask."""
