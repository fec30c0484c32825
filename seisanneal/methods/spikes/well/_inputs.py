"""Read a well, and find its place in a section."""

import numpy as np
import xarray as xr

from seisanneal.io._inputs import name_of
from seisanneal.io.text._units import METRES
from seisanneal.io.text.wells._las import Location
from seisanneal.io.text.wells._reader import read_well
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.methods.spikes.well._log import ImpedanceLog
from seisanneal.methods.spikes.well._well import DISTANT, TiedWell
from seisanneal.numerics._arrays import Array
from seisanneal.runs._frame import frame_of
from seisanneal.seismic._neighbours import nearest

_NEAR = 2  # bins from the nearest trace, beyond which a note gives the well's distance
_PLACING = "Place it with --well-x and --well-y, --well-inline and --well-crossline, or --well-cmp."


def read_tied_well(
    section: xr.DataArray, window: slice, wavelets: Array, settings: SpikesSettings
) -> TiedWell | None:
    """Read the well of the settings, if they have one, and tie it around the target window."""
    if settings.well is None or settings.time_depth is None:
        return None
    where, time = name_of(settings.well, "well"), section["time"].values
    start, dt = float(time[0]), float(time[1] - time[0])
    read = read_well(settings.well, settings.time_depth, settings)
    log = ImpedanceLog((read.times - start) / dt, read.impedance, len(time))
    if log.logged[window].mean() < 0.25:
        raise InputError(
            f"{where}: its log runs from {read.times[0]:.3g} to {read.times[-1]:.3g} s, "
            "under a quarter of the window. See --tmin and --tmax."
        )
    sonic = None if read.sonic is None else (read.sonic - start) / dt
    index = _cmp_at_well(frame_of(section), settings, read.location)
    return TiedWell(section, window, wavelets, log, sonic, index, settings, where)


def _cmp_at_well(
    frame: xr.Dataset, settings: SpikesSettings, location: Location | None
) -> int | None:
    """The index of the CMP at the well, by the settings or else by its own header."""
    given, where = settings.well_place, name_of(settings.well, "well")
    if frame.sizes["cmp"] == 1:
        return 0
    if not given and location and "x" in frame.coords and "y" in frame.coords:
        unit = METRES[location.unit or frame.attrs.get("source_units", "m")]
        given = {"x": location.x * unit, "y": location.y * unit}
    if not given:
        note(f"{where}: its place is unknown, so it is not tied, and lies flat. {_PLACING}")
        return None
    if missing := sorted(set(given) - set(frame.coords)):
        raise InputError(f"The section has no {missing[0]} to place the well by. {_PLACING}")
    places = np.stack([frame[name].values for name in given], axis=1).astype(float)
    with np.errstate(over="ignore"):
        distance = np.linalg.norm(places - list(given.values()), axis=1)
    index, distinct = int(distance.argmin()), np.unique(places, axis=0)
    if np.sum((places == places[index]).all(axis=1)) > 1:
        raise InputError(f"Many traces have the well's {' and '.join(given)}. {_PLACING}")
    bins = distance[index] / np.median(nearest(distinct, 1).distance)
    at = ", ".join(f"{name} {value:.10g}" for name, value in given.items())
    remark = f"{where}: at {at}, it is {bins:.3g} bins from the nearest trace"
    if bins > DISTANT and settings.well_place:
        raise InputError(f"{remark}. {_PLACING}")
    if bins > _NEAR:
        note(f"{remark}{', so it is not tied, and lies flat' * int(bins > DISTANT)}. {_PLACING}")
    return None if bins > DISTANT else index
