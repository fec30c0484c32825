"""Gathers of any kind as shot records, and the first breaks that a user gives for them."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisanneal.gathers._stations import Stations, find_stations, of_traces, places_of
from seisanneal.gathers.statics._elevations import has_elevations, surface_elevations
from seisanneal.io._inputs import are_angles, name_of, open_first_breaks
from seisanneal.io._statics import APPLIED, HEIGHTS
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.refraction._geometry import FirstBreaks, ShotGeometry, nearest_others
from seisanneal.numerics._arrays import Array, groups

FEWEST_PICKS = 6

_FEWEST_SAMPLES = 32
_GATHERS_AT_ONCE = 16


class ShotRecords(NamedTuple):
    """The traces of some gathers, sorted by shot.

    Attributes:
        gathers: The lazy samples, shape (cmp, trace, time).
        slots: The indices of each trace along `cmp` and `trace`, shape (2, trace).
        stations: Its source and receiver stations.
        record: The record number of each shot, or else the number of its source station.
        geometry: Where each trace was shot and recorded.
    """

    gathers: xr.DataArray
    slots: Array
    stations: Stations
    record: Array
    geometry: ShotGeometry


def shot_records(gathers: xr.DataArray, tolerance: float | None, where: str) -> ShotRecords:
    """Sort gathers into shots. A shot is the traces of one record at one source station."""
    _check(gathers, where)
    stations = _stations(gathers, tolerance, where)
    live = stations.live
    source, receiver = stations.of_trace[:, live]
    record = stations.number[source]
    if "record" in gathers.coords:
        numbers = of_traces(gathers, "record")[live].astype(np.int64)
        # Some files count their traces, or their CMPs, in the header of the record.
        is_record = np.median(np.unique(source + 1j * numbers, return_counts=True)[1]) >= 4
        record = numbers if is_record else record
    order = np.lexsort([receiver, record, source])
    first, shot = np.unique((source + 1j * record)[order], True, True)[1:]

    def of_shots(name: str) -> Array:
        if name not in gathers.coords:
            return np.zeros(len(first))
        return np.nan_to_num(of_traces(gathers, name)[live][order][first]).astype(float).clip(0)

    elevation = np.zeros(len(stations.end))
    if has_elevations(gathers):
        elevation = stations.mean(surface_elevations(gathers, where))
    holes = of_shots("source_depth"), of_shots("uphole_time")
    geometry = ShotGeometry(
        shot, receiver[order], source[order][first], *holes, stations.place, elevation
    )
    slots = np.array(np.nonzero(live), np.int32)[:, order]
    samples = gathers.reset_coords(drop=True)
    return ShotRecords(samples, slots, stations, record[order][first], geometry)


def read_traces(gathers: xr.DataArray, slots: Array, end: float) -> tuple[Array, Array]:
    """The samples (trace, time) of the traces in these slots up to `end` in s, and their times."""
    time = gathers["time"].values
    time = time[: max(np.searchsorted(time, end) + 1, _FEWEST_SAMPLES)]
    samples = np.empty((slots.shape[1], len(time)), np.float32)
    for own in groups(slots[0] // _GATHERS_AT_ONCE):
        (cmps, row), (traces, column) = (np.unique(k, return_inverse=True) for k in slots[:, own])
        block = gathers.variable[cmps, traces, : len(time)].compute(scheduler="synchronous")
        samples[own] = block.values[row, column]
    return np.nan_to_num(samples, posinf=0, neginf=0), time


def given_first_breaks(source: Any, units: str | None, records: ShotRecords) -> FirstBreaks:
    """Give each trace the first break of a file or a result that has its source and receiver."""
    from scipy.spatial import KDTree

    where, geometry = name_of(source, "first breaks"), records.geometry
    picks = open_first_breaks(source, units)
    axes = 1 if picks.is_profile else 2
    known = np.hstack([picks.source[:, :axes], picks.receiver[:, :axes]])
    wanted = np.hstack(list(geometry.place[geometry.ends][..., :axes]))
    distance, nearest = KDTree(known).query(wanted)
    is_found = distance < geometry.receiver_spacing() / 4
    if is_found.sum() < FEWEST_PICKS:
        raise InputError(
            f"{where}: only {is_found.sum()} traces of the gathers have a first break in it. Its "
            f"stations lie at x = {known[:, ::axes].min():g} to {known[:, ::axes].max():g} m, and "
            f"theirs at {wanted[:, ::axes].min():g} to {wanted[:, ::axes].max():g} m. See --units."
        )
    if picks.time.max() > (end := float(records.gathers["time"][-1])):
        raise InputError(
            f"{where}: its times reach {picks.time.max():g} s, and the gathers end at {end:g} s. "
            "A .sgt file holds seconds, and a table names its column time_s or time_ms."
        )
    if unused := len(np.unique(known, axis=0)) - len(np.unique(nearest[is_found])):
        note(f"{where}: {unused} of its first breaks belong to no trace, and are not used.")
    if np.ptp(picks.receiver[:, 2]) > 0 and not geometry.elevation.any():
        note(f"{where}: its elevations are not used. Give the gathers theirs with --topography.")
    return FirstBreaks(*(np.where(is_found, v[nearest], np.nan) for v in (picks.time, picks.std)))


def _check(gathers: xr.DataArray, where: str) -> None:
    if are_angles(gathers):
        raise InputError(f"{where}: first breaks are picked on raw traces, not on angle gathers.")
    if gathers.sizes["time"] < _FEWEST_SAMPLES or gathers["time"][-1] <= 0:
        raise InputError(
            f"{where}: first breaks need at least {_FEWEST_SAMPLES} samples that reach past time 0."
        )
    if np.isfinite(gathers["offset"].values).sum() < FEWEST_PICKS:
        raise InputError(f"{where}: a model of the near surface needs {FEWEST_PICKS} traces.")
    if APPLIED in gathers.attrs or HEIGHTS[0] in gathers.coords:
        note(
            f"{where}: it has had statics or a datum already. Refraction statics replace those, "
            "and are right only for traces that have not been shifted."
        )


def _stations(gathers: xr.DataArray, tolerance: float | None, where: str) -> Stations:
    """The stations, of which a single shot needs no more than its offsets to tell."""
    offset, sources = gathers["offset"].values, places_of(gathers, "source")
    live, receivers = np.isfinite(offset), places_of(gathers, "receiver")
    if sources is None or receivers is None or not np.isfinite(sources + receivers)[live].all():
        if len(offset) > 1:
            raise InputError(
                f"{where}: refraction needs the places of its sources and receivers (header bytes "
                "73-88). Give them with --sps, or with --sources and --offsets."
            )
        sources, receivers = np.zeros((*offset.shape, 2)), offset[..., None] * [1, 0]
    if np.ptp(sources[live], axis=0).any():
        if tolerance is None and gathers.attrs.get("shots"):  # They have no bins to go by.
            fullest = live.sum(axis=1).argmax()
            tolerance = np.median(nearest_others(receivers[fullest][live[fullest]], 1)[0]) / 4
        return find_stations(gathers, tolerance, where, repeated=False)
    places, own = np.unique(receivers[live], axis=0, return_inverse=True)
    of_trace, count = np.full((2, *live.shape), -1), len(places)
    of_trace[0][live], of_trace[1][live] = 0, 1 + own.ravel()
    ends, numbers = np.repeat([0, 1], [1, count]), np.append(1, 1 + np.arange(count))
    return Stations(of_trace, ends, numbers, np.vstack([sources[live][:1], places]))
