"""Private: the Metropolis loop, which moves replicas through one epoch at a fixed temperature."""
