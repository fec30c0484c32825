"""Private: problems, replicas, the Metropolis loop and the epoch loop. Nothing seismic."""
