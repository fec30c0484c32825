"""Private: the semblance scan of a gather, its peaks, and the paths through it."""
