"""Private: TOML run files, and their submission to a batch queue."""
