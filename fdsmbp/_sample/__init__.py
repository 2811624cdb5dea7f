"""An xarray object becomes checked curves, and arrays become a result."""
