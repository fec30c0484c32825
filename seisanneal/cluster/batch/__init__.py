"""Private: a Dask cluster whose workers are batch jobs, and the scripts of those jobs."""
