"""Private: Dask clusters, and running tasks and epochs on their workers."""
