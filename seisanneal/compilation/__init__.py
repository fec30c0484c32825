"""Private: how numba compiles the kernels, and keeps them on disk."""
