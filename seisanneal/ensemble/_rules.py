"""Rules for accepting an uphill move."""

from typing import NamedTuple


class Rule(NamedTuple):
    """Accept a rise dE to the energy E with probability exp(-dE / (scale T (E - floor)^power)).

    Metropolis's rule has power 0, and a greedy search has scale 0. The generalized rule of
    Bohachevsky et al., which Landa et al. use, has power -q and the lowest possible energy as its
    floor, so that a walk settles as it nears the optimum.
    """

    scale: float = 1.0
    power: float = 0.0
    floor: float = 0.0


METROPOLIS = Rule()
GREEDY = Rule(scale=0.0)
