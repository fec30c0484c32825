"""Acoustic impedance against two-way time, from a well's logs and its time-depth table."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline

from seisanneal.io._inputs import Source, labelled, name_of
from seisanneal.io.text._settings import WellReading
from seisanneal.io.text._units import METRES
from seisanneal.io.text.wells._curves import acoustic_logs
from seisanneal.io.text.wells._las import Location, Logs, logs_of, metres_in, read_las
from seisanneal.io.text.wells._time_depth import DEPTH_ROLES, EXAMPLE, TimeDepth, read_time_depth
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

_DRIFT = 2**0.5  # Checkshots and sonics differ by percents, and one-way and two-way times by 2.


class WellLog(NamedTuple):
    """The impedance of a well against two-way time."""

    times: Array  # rising, in s, by the time-depth table
    sonic: Array | None  # the same by the sonic, shifted so that the median difference is zero
    impedance: Array  # kg/m^2/s
    location: Location | None


def read_logs(well: Source) -> Logs:
    path, data = Path(name_of(well, "well")), labelled(well)
    return read_las(path) if data is None else logs_of(data, path)


def read_well(well: Source, time_depth: Source, reading: WellReading) -> WellLog:
    """Read a well's logs, and convert their depths to two-way times."""
    logs = read_logs(well)
    impedance, velocity, _ = acoustic_logs(logs, reading.curves)
    table = read_time_depth(time_depth, reading, reading.well_name, logs)
    depth = _below_datum(logs, table)
    time = np.interp(depth, table.depth, table.time, left=np.nan, right=np.nan)
    usable = np.isfinite(time) & np.isfinite(impedance)
    if usable.sum() < 2:
        raise InputError(f"{logs.path}: it has no impedance at the depths of {table.path}.")
    kept = np.flatnonzero(usable)[np.argsort(time[usable])]
    metres, sonic = depth[kept], None
    if velocity is not None and (known := velocity[kept] > 0).mean() > 0.5:
        slowness = np.interp(metres, metres[known], 1 / velocity[kept][known])
        sonic = 2 * cumulative_trapezoid(slowness, _vertical(logs, table, depth)[kept], initial=0)
        _check_against_sonic(table, np.ptp(time[kept]), np.ptp(sonic))
        sonic += np.median(time[kept] - sonic)
    return WellLog(time[kept], sonic, impedance[kept], logs.location)


def _below_datum(logs: Logs, table: TimeDepth) -> Array:
    """The depths of the logs in metres, measured as those of the table are."""
    metre, name = METRES[logs.unit], table.datum.upper()
    if table.datum == "md":
        return logs.depth * metre
    if (depth := _depth_curve(logs, table.datum)) is not None:
        return depth
    remark = f"{table.path}: its depths are {name}, so the well is taken to be vertical"
    if table.datum == "tvd" or logs.elevation is None:
        note(f"{remark}{', and logged from sea level' * (table.datum == 'tvdss')}.")
        return logs.depth * metre
    note(f"{remark}, and logged from {logs.elevation:g} m above the sea.")
    return logs.depth * metre - logs.elevation


def _depth_curve(logs: Logs, datum: str) -> Array | None:
    """The well's curve of tvd or tvdss, in m and positive downward, if it has one."""
    for name, curve in logs.curves.items():
        is_logged = np.isfinite(curve.data + logs.depth)
        if re.fullmatch(DEPTH_ROLES[datum].replace(" ", "|"), name.lower()) and is_logged.sum() > 1:
            metre = metres_in(curve.unit) or METRES[logs.unit]
            return metre * _downward(logs.depth, curve.data)
    return None


def _downward(along_hole: Array, vertical: Array) -> Array:
    """Vertical depths, negated if they are elevations, which fall where the hole begins."""
    known = np.flatnonzero(np.isfinite(along_hole + vertical))
    from_top = vertical[known[np.argsort(along_hole[known])]]
    furthest = from_top[np.abs(from_top - from_top[0]).argmax()]
    return vertical if furthest >= from_top[0] else -vertical


def _vertical(logs: Logs, table: TimeDepth, depth: Array) -> Array:
    """The vertical depth of each sample of the logs in m, below any datum.

    Seismic time is vertical, so a sonic is integrated over this depth and not along the hole. It
    comes from a curve of the well, or else from the table. Where neither has it, it is `depth`.
    """
    along_hole = logs.depth * METRES[logs.unit]
    curves = (_depth_curve(logs, datum) for datum in ("tvd", "tvdss"))
    surveys = [np.array([along_hole, curve]) for curve in curves if curve is not None]
    for survey in surveys + ([] if table.survey is None else [table.survey]):
        measured, vertical = survey[:, np.isfinite(survey).all(axis=0)]
        levels, first = np.unique(measured, return_index=True)
        if len(levels) > 1 and (measured != vertical).any():
            # A linear spline bridges gaps, and continues the hole straight beyond the ends.
            return make_interp_spline(levels, _downward(levels, vertical[first]), k=1)(along_hole)
    return depth


def _check_against_sonic(table: TimeDepth, seconds: float, by_sonic: float) -> None:
    """Compare the time that the log spans by the table, `seconds`, with that by its sonic."""
    if by_sonic / _DRIFT <= seconds <= by_sonic * _DRIFT:
        return
    cause = f"{table.path}: over the log it gives {seconds:.3f} s, and the sonic {by_sonic:.3f} s."
    if not table.is_stated and seconds < by_sonic < 2 * _DRIFT * seconds:
        raise InputError(f"{cause} Are its times one-way? Say so with --columns {EXAMPLE}.")
    note(f"{cause} Check the units of both.")
