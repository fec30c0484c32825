"""Private: source wavelets from text, trace files or xarray."""
