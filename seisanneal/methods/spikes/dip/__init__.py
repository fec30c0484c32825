"""Private: the dip of events from trace to trace, and filtering along it."""
