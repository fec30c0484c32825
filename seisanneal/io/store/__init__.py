"""Private: the zarr store of a run."""
