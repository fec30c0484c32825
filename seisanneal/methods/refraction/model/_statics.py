"""The statics of a model of the near surface, with their error bars."""

import numpy as np

from seisanneal.methods.refraction._geometry import FirstBreaks, ShotGeometry
from seisanneal.methods.refraction.model._equations import ModelParameters
from seisanneal.methods.refraction.model._inversion import (
    Inversion,
    NearSurfaceModel,
    uphole_times,
)
from seisanneal.numerics._arrays import Array

_DRAWS = 24
_GIVEN_ERROR, _UPHOLE_ERROR = 0.02, 0.1  # of the slow ground's velocity, as shares of it
_LAYER_ERROR = 0.05  # of the time that replacing the slow ground saves, which is not one layer
# Likewise at a station that only the longest offset reaches, whose waves have dived deepest.
_DIVING_ERROR = 0.5


def fit_near_surface(
    geometry: ShotGeometry, picks: FirstBreaks, period: float, ground_velocity: float | None
) -> tuple[Inversion, str]:
    """Fit the model, and say where the slow ground's velocity is from.

    That is "given" if `ground_velocity` is, in m/s. Otherwise it is "direct wave", "uphole times"
    or "assumed".
    """
    if ground_velocity:
        return Inversion(geometry, picks, period, (1 / ground_velocity, _GIVEN_ERROR)), "given"
    inversion = Inversion(geometry, picks, period)
    if inversion.sees_ground:
        return inversion, "direct wave"
    if slowness := _slowness_in_holes(geometry, inversion.model()):
        return Inversion(geometry, picks, period, (slowness, _UPHOLE_ERROR)), "uphole times"
    return inversion, "assumed"


def datum_statics(
    geometry: ShotGeometry,
    inversion: Inversion,
    parameters: ModelParameters,
    datum: float,
    replacement_velocity: float,
) -> Array:
    """The static of each station in s, which moves it to the datum when added to the times.

    With h the thickness of the slow ground, p its slowness and E the elevation of the surface,

        static = -h p - (E - h - datum) / replacement_velocity.

    A source also gains its uphole time, and loses the time by which its arrivals are late.
    """
    model = inversion.model(parameters)
    below = (geometry.elevation - model.thickness - datum) / replacement_velocity
    of_shots = uphole_times(geometry, model) - parameters.trigger
    shots = np.bincount(geometry.source, minlength=len(below))
    of_sources = np.bincount(geometry.source, of_shots, len(below)) / shots.clip(1)
    return of_sources - model.thickness * model.ground - below


def statics_std(
    geometry: ShotGeometry,
    inversion: Inversion,
    datum: float,
    replacement_velocity: float,
    seed: int,
) -> Array:
    """The standard deviation of each station's static in s, from draws of the model."""
    flat, model = (datum, replacement_velocity), inversion.model()
    best = datum_statics(geometry, inversion, inversion.parameters, *flat)
    draws = inversion.draws(_DRAWS, np.random.default_rng(seed))
    errors = [datum_statics(geometry, inversion, draw, *flat) - best for draw in draws]
    saved = model.thickness * (model.ground - model.refractor)
    nearest = np.full(len(best), np.inf)
    for end in geometry.ends:
        np.minimum.at(nearest, end, geometry.offset)
    diving = _DIVING_ERROR * np.median(saved) * (nearest - np.median(nearest)).clip(0)
    diving /= geometry.offset.max()
    return np.sqrt(np.mean(np.square(errors), axis=0) + (_LAYER_ERROR * saved) ** 2 + diving**2)


def _slowness_in_holes(geometry: ShotGeometry, model: NearSurfaceModel) -> float | None:
    """The median slowness p of the slow ground that uphole times imply, if there are any.

    A charge within that ground gives p = uphole / depth. One below it gives
    uphole - depth q = delay sqrt((p - q) / (p + q)), with q the refractor's slowness. Whichever
    case does not hold gives too small a p.
    """
    is_timed = (geometry.depth > 0) & (geometry.uphole > 0)
    if not is_timed.any():
        return None
    source, depth, uphole = (
        v[is_timed] for v in (geometry.source, geometry.depth, geometry.uphole)
    )
    refractor = model.refractor[source]
    ratio = np.clip((uphole - depth * refractor) / model.delay[source].clip(1e-9), 0, 0.9) ** 2
    return float(np.median(np.maximum(uphole / depth, refractor * (1 + ratio) / (1 - ratio))))
