"""Temperature schedules: an epoch's statistics in, the next temperature out."""

from seisanneal.schedules._classical import Geometric, Given, Linear, Logarithmic
from seisanneal.schedules._nulton_salamon import NultonSalamon
from seisanneal.schedules._schedule import EpochStatistics, Schedule

__all__ = [
    "EpochStatistics",
    "Geometric",
    "Given",
    "Linear",
    "Logarithmic",
    "NultonSalamon",
    "Schedule",
]
