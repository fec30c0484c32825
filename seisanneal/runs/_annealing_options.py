"""Turn a job's settings into the options of the annealing engine."""

from pathlib import Path
from typing import Any

import xarray as xr

from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.ensemble.metropolis._acceptance import GREEDY, METROPOLIS, AcceptanceRule
from seisanneal.io._inputs import open_labelled
from seisanneal.io.store._store import store_of
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array
from seisanneal.schedules import Geometric, Given, Linear, Logarithmic, NultonSalamon, Schedule
from seisanneal.settings._annealing import Annealing
from seisanneal.settings._base import is_xarray

MOST_STATE_BYTES = 5e11  # All states pass through the driver's disk in each epoch.


def annealing_options(
    settings: Annealing,
    *,
    replicas: int,
    epochs: int,
    moves: int,
    start: float | None = None,
    floor: float | None = None,
    numbers: float = 0,
) -> AnnealingOptions:
    """The options that the user's settings give, with the job's defaults for those that are unset.

    Args:
        settings: The user's.
        replicas: The default number at each site.
        epochs: The default number.
        moves: The default number for each replica in each epoch.
        start: The default first temperature. If there is none, the ensemble measures one.
        floor: The lowest energy that the problem could have, which the generalized rule needs.
        numbers: The parameters of one replica at all sites together, to check the memory needed.
    """
    start = settings.start_temperature or start
    schedule = _schedule(settings.schedule, start, settings.epochs or epochs)
    listed = len(schedule.temperatures) if isinstance(schedule, Given) else None
    replicas = settings.replicas or replicas
    if 8 * numbers * replicas > MOST_STATE_BYTES:
        raise InputError(
            f"{replicas} replicas would hold {8e-9 * numbers * replicas:,.0f} GB, and the limit is "
            f"{MOST_STATE_BYTES / 1e9:.0f} GB. Give fewer --replicas, or divide the survey."
        )
    epochs = settings.epochs or listed or epochs
    return AnnealingOptions(
        replicas=replicas,
        epochs=epochs,
        moves=settings.moves,
        budget=(replicas * epochs * moves,) * 2,
        seed=settings.seed,
        schedule=schedule,
        rule=_rule(settings, floor),
        lumped=settings.estimator == "lumped",
        resample=bool(settings.resample),
    )


def _schedule(choice: Any, start: float | None, epochs: int) -> Schedule:
    if isinstance(choice, Schedule):
        return choice
    if isinstance(choice, Path) or is_xarray(choice):
        return Given(_temperatures(choice))
    if not isinstance(choice, str):
        return Given(choice)
    name, _, text = choice.partition(":")
    try:
        number = float(text) if text else None
    except ValueError:
        raise InputError(f"In the schedule '{choice}', '{text}' is not a number.") from None
    if name == "geometric":
        return Geometric(1e-4 ** (1 / epochs) if number is None else number, start)
    if name == "nulton-salamon":
        return NultonSalamon(number, start)
    if number is not None:
        raise InputError(f"The {name} schedule takes no number. See --start-temperature.")
    return Linear(start) if name == "linear" else Logarithmic(start)


def _temperatures(run: Any) -> Array:
    """The temperatures of an earlier run, given its result, its history, or that variable."""
    if isinstance(run, xr.DataArray):
        return run.values
    if isinstance(run, xr.Dataset) and "temperature" in run:
        return run["temperature"].values
    return open_labelled(store_of(run), "history")["temperature"].values


def _rule(settings: Annealing, floor: float | None) -> AcceptanceRule:
    if settings.acceptance != "generalized":
        return GREEDY if settings.acceptance == "greedy" else METROPOLIS
    if floor is None:
        raise InputError("The generalized rule needs the lowest possible energy, as `floor`.")
    # With whole numbers in it, numba would compile the loop again.
    return AcceptanceRule(power=-float(settings.exponent), floor=float(floor))
