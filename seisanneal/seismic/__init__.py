"""Private: array mathematics, in seconds, metres and m/s. No files and no Dask."""
