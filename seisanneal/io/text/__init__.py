"""Private: velocities, horizons, wavelets and wells, as text or as tables."""
