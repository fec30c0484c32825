"""Temperature schedules: rules that set each epoch's temperature from the statistics so far."""

from seisanneal.schedules._classical import Geometric, Given, Linear, Logarithmic
from seisanneal.schedules._cooling_path import CoolingPath
from seisanneal.schedules._nulton_salamon import NultonSalamon
from seisanneal.schedules._schedule import EpochStatistics, Schedule

__all__ = [
    "CoolingPath",
    "EpochStatistics",
    "Geometric",
    "Given",
    "Linear",
    "Logarithmic",
    "NultonSalamon",
    "Schedule",
]
