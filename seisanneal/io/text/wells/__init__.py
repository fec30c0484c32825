"""Private: well logs and time-depth tables."""
