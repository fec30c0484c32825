"""Carry constants that suit data of the usual size over to data that is far smaller or larger."""

import math


def scale_factor(value: float, usual: tuple[float, float], typical: float) -> float:
    """The factor by which to multiply constants that were chosen for a `typical` value.

    It is 1 for any value in the `usual` range. Outside that it is the nearest of ..., 0.1, 0.2,
    0.5, 1, 2, 5, ... to value / typical, so that a round sample interval stays round.
    """
    if usual[0] <= value <= usual[1]:
        return 1.0
    exponent, third = divmod(round(3 * math.log10(value / typical)), 3)
    return float(f"{(1, 2, 5)[third]}e{exponent}")
