"""Private: where the tasks of a run are computed, from this process to a batch queue."""
