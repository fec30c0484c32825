"""Private: the annealed choice of a cycle for each pair of neighbouring stations."""
