"""Private: the posterior distribution of impedance, given the reflectors."""
