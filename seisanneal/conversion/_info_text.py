"""`info` on velocities, horizons, wavelets, time-depth tables, wells, statics and first breaks."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.conversion._settings import InfoSettings
from seisanneal.io._files import expand
from seisanneal.io._inputs import (
    Source,
    is_text,
    labelled,
    name_of,
    open_first_breaks,
    read_velocity,
)
from seisanneal.io._places import PLACES, is_counted
from seisanneal.io._statics import ENDS
from seisanneal.io.text._kinds import recognise
from seisanneal.io.text._statics import read_statics
from seisanneal.io.text._units import METRES
from seisanneal.io.text.horizons._reader import describe_horizons
from seisanneal.io.text.tables._table import Interpretation, Table
from seisanneal.io.text.velocities._reader import read_picks
from seisanneal.io.text.wavelets._reader import centre_of, sampled_wavelets
from seisanneal.io.text.wells._curves import acoustic_logs
from seisanneal.io.text.wells._reader import read_logs
from seisanneal.io.text.wells._time_depth import read_time_depth
from seisanneal.messages._errors import InputError, collected_notes, note, silenced_notes
from seisanneal.seismic._blocks import fetch, scored_cmps

Facts = dict[str, Any]
Input = Source | Table  # A table that was parsed to recognise its file is not parsed again.


def span(values: Any, digits: int = 6) -> list[Any]:
    """The least and the greatest value, rounded."""
    return [np.nanmin(values).round(digits).item(), np.nanmax(values).round(digits).item()]


def velocity_facts(velocity: xr.Dataset) -> Facts:
    """What `info` shows of a velocity. A field's range is taken from a sample of its CMPs."""
    vrms = velocity["vrms"]
    places = [name for name in ("cmp", *PLACES) if name in velocity.coords]
    return {
        "cmps": len(np.unique(velocity["cmp"])),
        "picks": vrms.size,
        **{f"{name}_range": span(velocity[name].values) for name in places[is_counted(velocity) :]},
        "time_range_s": span(velocity["time"].values),
        "vrms_range_m_per_s": span(
            (vrms if "pick" in vrms.dims else fetch(vrms, scored_cmps(velocity))).values, 1
        ),
    }


def _stated(read_as: Interpretation) -> Facts:
    facts = {"layout": read_as.layout, "columns": read_as.roles, "file_units": read_as.units}
    return {name: value for name, value in facts.items() if value}


def _is_one_text_file(source: Source) -> bool:
    paths = expand(source) if labelled(source) is None else []
    return len(paths) == 1 and is_text(paths[0])


def _table_or_path(source: Input) -> Table | Path:
    return source if isinstance(source, Table) else expand(source)[0]


def _velocity(source: Input, settings: InfoSettings) -> Facts:
    if isinstance(source, Table) or _is_one_text_file(source):
        picks, read_as = read_picks(_table_or_path(source), settings)
        return _stated(read_as) | velocity_facts(picks)
    return velocity_facts(read_velocity(source, settings, settings))


def _horizons(source: Input, settings: InfoSettings) -> Facts:
    horizons, read_as = describe_horizons(source, settings)
    times = np.concatenate([horizon.time for horizon in horizons])
    facts = _stated(read_as) | {
        "horizons": len(horizons),
        "names": [horizon.name for horizon in horizons],
        "picks": int(np.isfinite(times).sum()),
        "nulls": int(np.isnan(times).sum()),
    }
    metre = METRES[read_as.units.get("x") or settings.units or "m"]
    for name in horizons[0].places:
        values = np.concatenate([each.places.get(name, []) for each in horizons])
        if np.isfinite(values).any():
            facts[f"{name}_range"] = span(values * (metre if name in "xy" else 1))
    return facts | dict(zip(("tmin", "tmax"), span(times), strict=True))


def _wavelet(source: Input, settings: InfoSettings) -> Facts:
    """A file that has no times takes its interval from the data, for which `dt` may stand."""
    samples, time, read_as, _ = sampled_wavelets(source, settings)
    facts = _stated(read_as) | {"wavelets": len(samples), "samples": samples.shape[1]}
    if time is None:
        centre = centre_of(
            samples, name_of(source.path if isinstance(source, Table) else source, "wavelet")
        )
        facts |= {"dt": settings.dt, "t0": settings.dt and round(-centre * settings.dt, 12)}
    else:
        facts |= {"dt": round(float(np.diff(time).mean()), 12), "t0": round(float(time[0]), 12)}
    return facts | {"amplitude_range": span(samples, 12)}


def _time_depth(source: Input, settings: InfoSettings) -> Facts:
    table = read_time_depth(source, settings, settings.well_name, None)
    facts = _stated(table.read_as) | {
        "levels": len(table.time),
        "depth_range_m": span(table.depth, 3),
    }
    return facts | dict(zip(("tmin", "tmax"), span(table.time), strict=True))


def _well(source: Input, settings: InfoSettings) -> Facts:
    logs = read_logs(source.path if isinstance(source, Table) else source)
    impedance, _, read_as = acoustic_logs(logs, settings.curves)
    if not (logged := np.isfinite(impedance) & np.isfinite(logs.depth)).any():
        raise InputError(f"{logs.path}: its {' and '.join(read_as.roles)} share no depth.")
    roles = {name: "depth" if c.data is logs.depth else "unused" for name, c in logs.curves.items()}
    facts = _stated(read_as._replace(roles=roles | read_as.roles))
    facts |= {"well": logs.name} if logs.name else {}
    if place := logs.location:
        metre = METRES[place.unit or settings.units or "m"]
        facts |= {"x": place.x * metre, "y": place.y * metre}
    return facts | {
        "samples": int(logged.sum()),
        "depth_range_m": span(logs.depth[logged] * METRES[logs.unit], 3),
        "impedance_range": span(impedance, 0),
        "impedance_median": float(np.nanmedian(impedance).round()),
    }


def _statics(source: Input, settings: InfoSettings) -> Facts:
    if isinstance(source, Table) or _is_one_text_file(source):
        data: xr.Dataset | None = read_statics(_table_or_path(source), settings.units)
    else:
        data = labelled(source)
    if data is None or not all(f"{end}_static" in data for end in ENDS):
        raise InputError(f"{name_of(source, 'input')}: it holds no statics.")
    statics = np.concatenate([data[f"{end}_static"].values for end in ENDS])
    return {f"{end}s": data.sizes[end] for end in ENDS} | {"static_range_s": span(statics)}


def _first_breaks(source: Input, settings: InfoSettings) -> Facts:
    picks = open_first_breaks(source.path if isinstance(source, Table) else source, settings.units)
    ends = dict(zip(ENDS, (picks.source, picks.receiver), strict=True))
    return {f"{end}s": len(np.unique(places, axis=0)) for end, places in ends.items()} | {
        "picks": len(picks.time),
        "offset_range_m": span(np.hypot(*(picks.receiver - picks.source)[:, :2].T), 3),
        "time_range_s": span(picks.time),
    }


DESCRIBERS: dict[str, Callable[[Input, InfoSettings], Facts]] = {
    "velocity": _velocity,
    "horizons": _horizons,
    "wavelet": _wavelet,
    "time-depth": _time_depth,
    "well": _well,
    "statics": _statics,
    "first-breaks": _first_breaks,
}


def describe_text(source: Source, settings: InfoSettings) -> Facts:
    """Describe a text file as the first kind that it may be and that can read it."""
    path, *others = expand(source)
    kinds, table = recognise(path, settings)
    parsed = source if table is None or others else table
    if len(kinds) == 1:
        return {"kind": kinds[0]} | DESCRIBERS[kinds[0]](parsed, settings)
    refusals = []
    for kind in kinds:
        try:
            with silenced_notes(), collected_notes() as notes:
                facts = DESCRIBERS[kind](parsed, settings)
        except InputError as error:
            refusals.append(error)
            continue
        note(f"{path}: nothing in it says what it holds, and it is shown as {kind}. See --as.")
        for message in notes:
            note(message)
        return {"kind": kind} | facts
    raise InputError(f"{refusals[0]}\nThat is as {kinds[0]}. For another kind, see --as.")
