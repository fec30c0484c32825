"""Read what the user knows of the velocity, and check it and the settings against the cube."""

import numpy as np
import xarray as xr

from seisanneal.gathers._picking_settings import Picking
from seisanneal.io._field import Field, refuse_times_in_ms
from seisanneal.io._inputs import Source, name_of, read_velocity
from seisanneal.io._places import rows_at
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.velocity.picking._constraints import Constraints, Guide
from seisanneal.methods.velocity.picking._pick_propagation import FixedPicks
from seisanneal.methods.velocity.picking._search import interval_bounds
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.seismic._cmp_names import cmp_name
from seisanneal.seismic.semblance._panel_grid import knot_times

_SHORTEST_RECORD = 3  # periods
_ANISOTROPIC_ETA = 0.04  # Isotropic layers alone give less than this.
_NARROWEST_RANGE = 1.002  # The least ratio of the highest velocity to the lowest.
_COARSEST_STEP = 10  # Between scanned velocities, in percent.
_TOLERANCE = 1.02  # Two things that the user gave conflict if their ratio is beyond this.
_FAR_OUTSIDE = 10  # A velocity that is this many times outside the scan has the wrong unit.


def check_settings(settings: Picking, scan: xr.Dataset, period: float, where: str) -> None:
    """Refuse a cube whose times and velocities do not allow a pick with these settings."""
    time = scan["time"].values
    if time[-1] - max(time[0], 0) < _SHORTEST_RECORD * period:
        raise InputError(
            f"{where}: picking needs at least {_SHORTEST_RECORD} periods of data after time zero, "
            f"which is {_SHORTEST_RECORD * period:.3g} s."
        )
    velocity = scan["velocity"].values
    if velocity.max() < _NARROWEST_RANGE * velocity.min():
        raise InputError(
            f"{where}: {_span(velocity, '.10g')} is too narrow a range to pick in. Scan a wider "
            "one, with --vmin and --vmax."
        )
    _check_bounds(settings, velocity, where)
    _check_water_velocity(settings, velocity, where)
    step = 100 * float(np.median(np.abs(np.diff(np.log(velocity)))))
    if step > _COARSEST_STEP:
        raise InputError(
            f"{where}: the scanned velocities are {step:.0f}% apart, which is too coarse to pick. "
            "Scan more of them with --nv, or a narrower range."
        )
    if settings.corridor and settings.corridor < step / 10:
        raise InputError(
            f"{where}: --corridor {settings.corridor:g} can hold no peak, since the scanned "
            f"velocities are {step:.2g}% apart. Give it in percent, not as a fraction."
        )
    # A rise of 1% costs blockiness / 800, and a path earns at most 1 at each knot.
    if settings.blockiness > (most := 800 * len(knot_times(time, period))):
        raise InputError(
            f"{where}: with --blockiness {settings.blockiness:g}, a step of 1% in velocity would "
            f"outweigh all of its reflections. The default is 1, and the limit here is {most:,}."
        )


def read_constraints(
    settings: Picking, frame: xr.Dataset, period: float, scanned: Array | None = None
) -> Constraints:
    """Read the guide, the fixed picks and the water layer, for the CMPs and times of `frame`.

    The files are also checked against the `scanned` velocities, if those are known yet.
    """
    time, sea_floor = frame["time"].values, settings.water_time
    if sea_floor and not (time[1] - time[0]) / 100 < sea_floor < time[-1]:
        raise InputError(
            f"--water-time {sea_floor:g} puts the sea floor outside the record, which ends at "
            f"{time[-1]:.4g} s. Give the two-way time in s, not in ms or as a depth."
        )
    guide = (
        None if settings.guide is None else _read_guide(settings.guide, settings, frame, scanned)
    )
    fixed = (
        {}
        if settings.fixed is None
        else _read_fixed_picks(settings.fixed, settings, frame, scanned)
    )
    return Constraints(settings, period, guide, fixed)


def _check_bounds(settings: Picking, scanned: Array, where: str) -> None:
    # An RMS velocity lies within the bounds of the interval velocities above it.
    if settings.vint_max and settings.vint_max <= scanned.min():
        raise InputError(
            f"{where}: --vint-max {settings.vint_max:g} is below all the scanned velocities, "
            f"{_span(scanned)}. Give it in m/s, not km/s."
        )
    if settings.vint_min and settings.vint_min >= scanned.max():
        raise InputError(
            f"{where}: --vint-min {settings.vint_min:g} is above all the scanned velocities, "
            f"{_span(scanned)}. Give it in m/s, not ft/s."
        )
    low, high = interval_bounds(settings, scanned)
    if high < _NARROWEST_RANGE * low:
        raise InputError(
            f"--vint-min {low:.10g} and --vint-max {high:.10g} m/s leave nothing to pick. Widen "
            "the range, or leave it out."
        )


def _check_water_velocity(settings: Picking, scanned: Array, where: str) -> None:
    if settings.water_time is None:
        return
    if not scanned.min() / _FAR_OUTSIDE < settings.water_velocity < scanned.max():
        raise InputError(
            f"{where}: --water-velocity {settings.water_velocity:g} does not fit the scanned "
            f"velocities, {_span(scanned)}. Give it in m/s, not km/s or ft/s."
        )
    _check_within_bounds(np.array([settings.water_velocity]), settings, "--water-velocity")


def _check_within_bounds(vrms: Array, settings: Picking, what: str) -> None:
    """Refuse RMS velocities that must be honoured, if the user's bounds rule them out."""
    if settings.vint_min and vrms.min() * _TOLERANCE < settings.vint_min:
        raise InputError(
            f"{what}: {vrms.min():g} m/s is below --vint-min {settings.vint_min:g}. Lower that."
        )
    if settings.vint_max and vrms.max() > _TOLERANCE * settings.vint_max:
        raise InputError(
            f"{what}: {vrms.max():g} m/s is above --vint-max {settings.vint_max:g}. Raise that."
        )


def _check_against_scan(vrms: Array, scanned: Array | None, where: str) -> None:
    """Refuse velocities that all lie beyond the scan, or of which any lies very far outside it."""
    if scanned is None:
        return
    low, high = scanned.min(), scanned.max()
    # The scan may well start above the velocity of the shallowest picks.
    is_apart = vrms.min() > _TOLERANCE * high or vrms.max() < low / 2
    if is_apart or vrms.min() < low / _FAR_OUTSIDE or vrms.max() > _FAR_OUTSIDE * high:
        raise InputError(
            f"{where}: its velocities, {_span(vrms)}, do not fit the scanned ones, "
            f"{_span(scanned)}. Check their unit (see --units), or scan a wider range."
        )


def _span(velocities: Array, style: str = ".4g") -> str:
    return f"{velocities.min():{style}} to {velocities.max():{style}} m/s"


def _read_guide(
    source: Source, settings: Picking, frame: xr.Dataset, scanned: Array | None
) -> Guide:
    where, time = name_of(source, "guide"), frame["time"].values
    vrms = _read_peak_velocity(source, settings, where)["vrms"]
    refuse_times_in_ms(vrms, time, where)
    guide = Field(vrms, frame, where).at
    sample = np.array([guide(cmp, time) for cmp in evenly(frame.sizes["cmp"], 8)])
    _check_against_scan(sample, scanned, where)
    return guide


def _read_peak_velocity(source: Source, settings: Picking, where: str) -> xr.Dataset:
    """Read a velocity, with `vrms` set to where the peaks of a semblance panel lie."""
    velocity = read_velocity(source, settings)
    if "vstack" not in velocity or "eta" not in velocity:
        return velocity
    some = velocity["eta"][evenly(len(velocity["eta"]), 256)]
    if not np.nanmedian(some.values) > _ANISOTROPIC_ETA:
        return velocity
    note(f"{where}: its eta is large, so the pick follows its vstack, not its vrms.")
    return velocity.assign(vrms=velocity["vstack"])


def _read_fixed_picks(
    source: Source, settings: Picking, frame: xr.Dataset, scanned: Array | None
) -> FixedPicks:
    where = name_of(source, "fixed picks")
    picks = _read_peak_velocity(source, settings, where)
    if "pick" not in picks.dims:
        raise InputError(f"{where}: fixed picks must be a list, as in a text file, not a field.")
    rows = rows_at(picks, frame, where)
    time, vrms = picks["time"].values, picks["vrms"].values
    end = frame["time"].values[-1]
    usable = (rows >= 0) & (time > 0) & (time <= end)
    if not usable.any():
        raise InputError(
            f"{where}: none of its picks is at a CMP and time of the data. The picks are at "
            f"{time.min():g} to {time.max():g} s, and the record ends at {end:.4g} s."
        )
    if not usable.all():
        note(f"{where}: {np.sum(~usable)} picks lie outside the data and are left out.")
    _check_against_scan(vrms[usable], scanned, where)
    _check_within_bounds(vrms[usable], settings, where)
    _check_against_water(time[usable], vrms[usable], settings, where)
    fixed = {}
    for row in np.unique(rows[usable]).tolist():
        here = np.flatnonzero(usable & (rows == row))
        here = here[np.argsort(time[here], kind="stable")]
        if (np.diff(time[here] * vrms[here] ** 2) <= 0).any():
            raise InputError(
                f"{where}: at {cmp_name(frame, row)} the velocity falls so fast "
                "that no interval velocity can honour the picks."
            )
        fixed[row] = time[here], vrms[here]
    return fixed


def _check_against_water(time: Array, vrms: Array, settings: Picking, where: str) -> None:
    if settings.water_time is None:
        return
    # The water alone gives this RMS velocity, and whatever lies below it can only add to that.
    least = settings.water_velocity * np.sqrt(np.minimum(settings.water_time / time, 1))
    in_water = time <= settings.water_time
    conflicts = (_TOLERANCE * vrms < least) | (in_water & (vrms > _TOLERANCE * least))
    if conflicts.any():
        k = conflicts.argmax()
        raise InputError(
            f"{where}: its pick of {vrms[k]:g} m/s at {time[k]:g} s contradicts water of "
            f"{settings.water_velocity:g} m/s down to {settings.water_time:g} s. See --water-time."
        )
