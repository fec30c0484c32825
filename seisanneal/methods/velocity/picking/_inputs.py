"""Read what the user knows of the velocity, and check the cube that is to be picked."""

import numpy as np
import xarray as xr

from seisanneal.io._field import Field
from seisanneal.io._inputs import Source, name_of, read_velocity
from seisanneal.io._places import rows_at
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.velocity._settings import Picking
from seisanneal.methods.velocity.picking._constraints import Constraints
from seisanneal.methods.velocity.picking._pick_propagation import FixedPicks
from seisanneal.methods.velocity.picking._search import interval_bounds
from seisanneal.numerics._arrays import evenly

_SHORTEST_RECORD = 3  # periods
_ANISOTROPIC_ETA = 0.04  # Isotropic layers alone give less than this.


def check_axes(settings: Picking, scan: xr.Dataset, period: float, where: str) -> None:
    """Refuse a cube whose times and velocities do not allow a pick with these settings."""
    time = scan["time"].values
    if time[-1] - max(time[0], 0) < _SHORTEST_RECORD * period:
        raise InputError(
            f"{where}: picking needs at least {_SHORTEST_RECORD} periods of data after time zero, "
            f"which is {_SHORTEST_RECORD * period:.3g} s."
        )
    interval_bounds(settings, scan["velocity"].values)


def read_constraints(settings: Picking, frame: xr.Dataset, period: float) -> Constraints:
    """Read the guide and the fixed picks, and place them on the CMPs of `frame`."""
    guide = None
    if settings.guide is not None:
        where = name_of(settings.guide, "guide")
        guide = Field(_read_peak_velocity(settings.guide, settings, where)["vrms"], frame, where).at
    fixed = {} if settings.fixed is None else _read_fixed_picks(settings.fixed, settings, frame)
    return Constraints(settings, period, guide, fixed)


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


def _read_fixed_picks(source: Source, settings: Picking, frame: xr.Dataset) -> FixedPicks:
    where = name_of(source, "fixed picks")
    picks = _read_peak_velocity(source, settings, where)
    if "pick" not in picks.dims:
        raise InputError(f"{where}: fixed picks must be a list, as in a text file, not a field.")
    rows = rows_at(picks, frame, where)
    time, vrms = picks["time"].values, picks["vrms"].values
    usable = (rows >= 0) & (time > 0) & (time <= frame["time"].values[-1])
    if not usable.any():
        raise InputError(f"{where}: none of its picks is at a CMP and time of the data.")
    if not usable.all():
        note(f"{where}: {np.sum(~usable)} picks lie outside the data and are left out.")
    fixed = {}
    for row in np.unique(rows[usable]).tolist():
        here = np.flatnonzero(usable & (rows == row))
        here = here[np.argsort(time[here], kind="stable")]
        if (np.diff(time[here] * vrms[here] ** 2) <= 0).any():
            raise InputError(
                f"{where}: at CMP {frame['cmp'].values[row]} the velocity falls so fast "
                "that no interval velocity can honour the picks."
            )
        fixed[row] = time[here], vrms[here]
    return fixed
