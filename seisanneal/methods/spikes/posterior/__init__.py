"""Private: the posterior distribution of impedance, sampled from the annealed reflectors."""
