"""Private: running tasks on Dask workers, any of which may be lost."""
