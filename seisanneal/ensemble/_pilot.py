"""The pilot run: a quick cooling of one replica, which measures the cooling path.

It tells a schedule which temperatures matter, and the engine how many moves the problem needs. The
method is our own. C is the heat capacity, and eps the relaxation time in moves.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.ensemble._sampler import EnsembleSampler
from seisanneal.ensemble._statistics import pilot_measurements
from seisanneal.ensemble.metropolis._epoch import EpochResult
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array
from seisanneal.schedules._cooling_path import (
    CoolingPath,
    PilotMeasurements,
    estimate_path,
    typical_value,
)
from seisanneal.schedules._direct import detrended_variance

LEAST_BUDGET = 400  # moves, under which a pilot could measure nothing

# In a budget of this many times eps sqrt(C), the energy lags by about 0.02 standard deviations.
_SUFFICIENT_BUDGET = 100
_FIRST_BUDGET = 10**6  # moves, for which the first cooling is sized if there are so many
_BRIEF_SHARE, _THOROUGH_SHARE = 0.1, 0.2  # of the budget, for a cooling that never freezes
_EPOCHS = 20
_SHORTEST_BRIEF_EPOCH = 100  # moves
_TEMPERATURE_RANGE = (1e-140, 1e140)  # in which T^2 stays a normal float while the pilot cools
_OCTAVE = np.log(2)
_STREAM_OFFSET = 2**32  # keeps the pilot's random numbers apart from those of the main run


class PilotRun:
    """Cools one replica of each site briefly, and again more slowly if that proves too fast.

    Attributes:
        ensemble: That replica, where it ended.
        moves: The moves that it made.
        budget: The moves of a site for the whole run, within the limits in the options.
        is_sufficient: Whether that budget is as large as the cooling path calls for.
    """

    def __init__(
        self,
        sampler: EnsembleSampler,
        options: AnnealingOptions,
        ensemble: Ensemble,
        halt: Callable[[Ensemble], bool],
    ) -> None:
        _check_temperature(ensemble.temperature)
        self._sampler, self._halt, self._initial = sampler, halt, ensemble
        self._replicas, self._from_start = options.replicas or 1, options.start is not None
        self.ensemble, self.moves = ensemble, 0
        least, most = options.limits
        assumed = min(least, _FIRST_BUDGET)
        is_brief = _BRIEF_SHARE * assumed >= _EPOCHS * _SHORTEST_BRIEF_EPOCH
        needed = self._measure_needed_budget(assumed, is_brief)
        while not halt(self.ensemble):
            if min(needed, most) >= 4 * assumed:  # The main run will be far slower than assumed.
                assumed, is_brief = min(needed, most), True
            elif is_brief and needed > 2 * most:  # It will be short of moves, so the path matters.
                is_brief = False
            else:
                break
            needed = self._measure_needed_budget(assumed, is_brief)
        self.budget, self.is_sufficient = min(max(needed, assumed, least), most), needed <= most

    def cooling_path(self, budget: int, replicas: int) -> CoolingPath:
        """The path for a main run whose replicas share this budget of moves."""
        return estimate_path(self._measurements, budget / replicas, self._from_start)

    def steps_at(self, temperature: Array) -> Array:
        """The pilot's step sizes at its nearest temperature, (site, kind of move)."""
        nearest = np.abs(np.log(self._measurements.temperature / temperature)).argmin(axis=0)
        return self._steps[nearest, np.arange(len(nearest))]

    def _measure_needed_budget(self, budget: int, is_brief: bool) -> int:
        """Cool for a share of this budget, and return the budget that would be sufficient."""
        # Many replicas run side by side, and should not wait long for a single one.
        share = min(_BRIEF_SHARE if is_brief else _THOROUGH_SHARE, 0.8 / self._replicas)
        self._measurements, self._steps = self._cool(max(int(share * budget / _EPOCHS), 2))
        path = self.cooling_path(budget, self._replicas)
        length_density = path.relaxation_time * np.sqrt(path.energy_slope)
        return int(_SUFFICIENT_BUDGET * typical_value(path, length_density))

    def _cool(self, moves: int) -> tuple[PilotMeasurements, Array]:
        """Cool with so many moves an epoch. Return each epoch's measurements and step sizes."""
        initial = self._initial
        ensemble = replace(self.ensemble, temperature=initial.temperature, steps=initial.steps)
        rows: list[PilotMeasurements] = []
        steps = []
        while len(rows) < _EPOCHS:
            parameters = self._sampler.parameters(ensemble, moves)
            ensemble, result = self._sampler.advance(ensemble, parameters, _STREAM_OFFSET)
            rows.append(pilot_measurements(result, ensemble.temperature))
            steps.append(ensemble.steps)
            went_uphill = np.any([row.uphill_rate for row in rows[-2:]])
            is_frozen = len(rows) > _EPOCHS // 4 and not went_uphill
            if len(rows) > 1 and (is_frozen or self._halt(ensemble)):
                break
            is_late = len(rows) > _EPOCHS // 2
            fall = _fall_of_log_temperature(result, ensemble.temperature, moves, is_late)
            ensemble = replace(ensemble, temperature=ensemble.temperature * np.exp(-fall))
        self.ensemble = ensemble
        self.moves += len(rows) * moves
        return PilotMeasurements(*np.stack(rows, axis=1)), np.array(steps)


def _check_temperature(temperature: Array) -> None:
    least, most = _TEMPERATURE_RANGE
    for value in temperature[(temperature < least) | (temperature > most)][:1]:
        raise InputError(
            f"The first temperature is {value:g}, and this schedule needs one from {least:g} to "
            f"{most:g}. Give another `start_temperature`, or rescale the energy."
        )


def _fall_of_log_temperature(
    result: EpochResult, temperature: Array, moves: int, is_late: bool
) -> Array:
    """How far ln T falls after an epoch of the pilot, for each site.

    The equilibrium energy should fall by a tenth of a standard deviation for each relaxation time
    in the epoch, but T falls by at least half an octave and at most one. A problem may span many
    decades, so T falls two octaves where uphill moves are smaller than T / 4, and may fall that far
    anywhere late in the pilot.
    """
    deviation = np.sqrt(detrended_variance(result.variance, result.batch_means)) + 1e-100
    relaxations = moves * result.squared_change[:, 0] / (2 * deviation**2)
    uphill_rate = result.uphill_rate[:, 0]
    fall = np.where(uphill_rate > 0, 0.1 * relaxations * temperature / deviation, _OCTAVE)
    is_too_hot = result.squared_uphill_change[:, 0] < uphill_rate * (temperature / 4) ** 2
    return np.where(is_too_hot, 2 * _OCTAVE, np.clip(fall, _OCTAVE / 2, _OCTAVE * (1 + is_late)))
