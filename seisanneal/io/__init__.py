"""Private: the files that users bring, and the zarr store of a run."""
