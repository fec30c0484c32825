"""Rules for accepting an uphill move."""

import math
from typing import Any, NamedTuple

from seisanneal.compilation._jit import inlined

_TINY = 1e-150  # replaces zero as a divisor, and can be squared without underflow
_LARGEST_EXPONENT = 40.0  # exp(-40) is below the smallest random number.


class AcceptanceRule(NamedTuple):
    """Accept a rise dE to the energy E with probability exp(-dE / (scale T (E - floor)^power)).

    Metropolis's rule has power 0, and a greedy search has scale 0. The generalized rule of
    Bohachevsky et al., which Landa et al. (1989) use, has power -q and the lowest possible energy
    as its floor, so that uphill moves become rare as a replica nears the optimum.
    """

    scale: float = 1.0
    power: float = 0.0
    floor: float = 0.0


METROPOLIS = AcceptanceRule()
GREEDY = AcceptanceRule(scale=0.0)


@inlined
def inverse_temperature(temperature: float, rule: AcceptanceRule) -> float:
    """1 / (scale T), which is large and finite at zero."""
    return 1 / max(rule.scale * temperature, _TINY)


@inlined
def acceptance_exponent(change: float, energy: float, beta: float, rule: AcceptanceRule) -> float:
    """-ln of the probability of accepting a change from `energy`, at inverse temperature `beta`."""
    exponent = max(change, 0.0) * beta
    if rule.power != 0:
        height = max(energy + change - rule.floor, 0.0) if change < math.inf else 1.0
        exponent = min(exponent, 1 / _TINY) / max(height**rule.power, _TINY)
    return min(exponent, _LARGEST_EXPONENT)


@inlined
def is_accepted(exponent: float, rng: Any) -> bool:
    """True with probability exp(-exponent)."""
    # 1 - x <= exp(-x) <= 1 / (1 + x + x^2 / 2) decides most draws without the exponential.
    draw = 1 - rng.random()
    surely, possibly = draw <= 1 - exponent, draw * (1 + exponent * (1 + exponent / 2)) <= 1
    return surely if surely == possibly else draw <= math.exp(-exponent)
