"""Files in and out: tables, netCDF and Zarr."""
