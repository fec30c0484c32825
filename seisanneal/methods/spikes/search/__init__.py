"""Private: the annealed search for the reflectors of each trace."""
