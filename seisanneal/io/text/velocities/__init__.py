"""Private: RMS velocity functions as text."""
