"""Private: one job at many settings, and the ranking of the results."""
