"""Private: custom."""
