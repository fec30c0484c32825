"""Private: the surface-consistent equations, and their solver."""
