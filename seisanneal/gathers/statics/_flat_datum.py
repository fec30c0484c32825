"""Choose the flat datum and the replacement velocity of a survey, and check them against it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.gathers.statics._elevations import NearSurface
from seisanneal.io._statics import DATUM_ATTRIBUTES, with_statics
from seisanneal.messages._errors import InputError, note
from seisanneal.seismic._apparent_statics import HARMFUL_STATICS

_LARGEST_SHIFT = 0.75  # of the length of the record


class FlatDatum(NamedTuple):
    """The fields are named as the attributes of a result, and are in m and m/s."""

    datum: float
    replacement_velocity: float


def elevations_matter(gathers: xr.DataArray, ground: NearSurface) -> bool:
    """Whether elevation statics vary by enough to blur a stack or to show as structure."""
    if not any(np.nanmax(each) > np.nanmin(each) for part in ground for each in part):
        return False
    scale = SurveyScale(gathers)
    velocity = gathers.attrs.get("replacement_velocity") or scale.shallow_velocity()
    return bool(np.nanstd(ground.statics(0, velocity).sum(axis=0)) > HARMFUL_STATICS * scale.period)


def choose_datum(
    gathers: xr.DataArray, ground: NearSurface, wanted: Mapping[str, float], where: str
) -> FlatDatum:
    """The datum and velocity that are `wanted`, or else the headers', or else from the data."""
    stated = {name: gathers.attrs[name] for name in DATUM_ATTRIBUTES if name in gathers.attrs}
    try:
        return _completed(gathers, ground, stated | dict(wanted), where)
    except InputError:
        if set(stated) <= set(wanted):
            raise
    chosen = _completed(gathers, ground, wanted, where)
    note(f"{where}: the datum or replacement velocity of its headers does not fit, and is unused.")
    return chosen


def check_datum(gathers: xr.DataArray, ground: NearSurface, flat: FlatDatum, where: str) -> None:
    """Refuse a velocity that the gathers cannot have, or statics that would empty the record."""
    time, far = gathers["time"].values, np.nanmax(np.abs(gathers["offset"].values))
    crossing, length = far / flat.replacement_velocity, np.ptp(time)
    if not (time[1] - time[0]) / 10 < crossing < 20 * length:
        raise InputError(
            f"{where}: at a replacement velocity of {flat.replacement_velocity:g}, a wave would "
            f"cross its offsets in {crossing:.3g} s, and its record lasts {length:.4g} s. Give "
            "--replacement-velocity in m/s."
        )
    shift = np.nanmedian(np.abs(ground.statics(*flat).sum(axis=0)))
    if shift > _LARGEST_SHIFT * length:
        low, high = np.nanquantile(ground.elevation, [0, 1])
        raise InputError(
            f"{where}: a datum of {flat.datum:g} m at {flat.replacement_velocity:g} m/s would "
            f"shift its traces by {shift:.3g} s, and its record lasts {length:.4g} s. Its "
            f"elevations are {low:.5g} to {high:.5g} m. Give a --datum near those, in m, and check "
            "their scalar (header bytes 69-70)."
        )


def _completed(
    gathers: xr.DataArray, ground: NearSurface, known: Mapping[str, float], where: str
) -> FlatDatum:
    middle = _round_mean(ground)
    velocity = known.get("replacement_velocity") or _first_velocity(gathers, ground, middle)
    flat = FlatDatum(float(known.get("datum", middle)), float(velocity))
    check_datum(gathers, ground, flat, where)
    return flat


def _round_mean(ground: NearSurface) -> float:
    """The mean elevation as a round number. Such a datum shifts the least off the record."""
    relief = np.nanmax(ground.elevation) - np.nanmin(ground.elevation)
    decimals = -int(np.floor(np.log10(relief / 2))) if relief else 2
    return round(float(np.nanmean(ground.elevation)), decimals)


def _first_velocity(gathers: xr.DataArray, ground: NearSurface, datum: float) -> float:
    """The velocity of the first reflections, to two digits.

    Relief blurs them, so they are measured again with the statics of a first estimate.
    """
    rough = SurveyScale(gathers).shallow_velocity()
    velocity = SurveyScale(with_statics(gathers, ground.statics(datum, rough))).shallow_velocity()
    return float(f"{velocity:.2g}")
