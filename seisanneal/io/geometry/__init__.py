"""Private: where sources, receivers and CMP bins are."""
