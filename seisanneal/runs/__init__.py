"""Private: what every job shares. It names no method, and asks the catalogue instead."""
