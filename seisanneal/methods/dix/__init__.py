"""Private: dix."""
