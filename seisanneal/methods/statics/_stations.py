"""Which source station and which receiver station each trace belongs to."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from seisanneal.gathers._statics import no_stations, of_traces, places_of
from seisanneal.io._statics import ENDS
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._neighbours import nearest


class Stations(NamedTuple):
    """Sources first, then receivers, under one index."""

    of_trace: Array  # (end, cmp, trace), and -1 where there is no trace
    end: Array  # 0 for a source, 1 for a receiver
    number: Array
    place: Array  # (station, 2) in metres; NaN if the headers have numbers alone

    @property
    def live(self) -> Array:
        return self.of_trace[0] >= 0

    def positions(self) -> Array:
        """By which stations of a kind are neighbours: their places, or else their numbers."""
        return np.where(np.isnan(self.place), np.outer(self.number, [1, 0]), self.place)

    def of_traces(self, values: Array) -> Array:
        """The value of each trace's two stations, (end, cmp, trace)."""
        return np.where(self.live, values[self.of_trace], 0)

    def mean(self, values: Array) -> Array:
        """The inverse of `of_traces`."""
        index = self.of_trace[:, self.live].ravel()
        return np.bincount(index, values[:, self.live].ravel()) / np.bincount(index)


def find_stations(gathers: xr.DataArray, tolerance: float | None, where: str) -> Stations:
    if gathers.sizes["cmp"] < 2:
        raise InputError(
            f"{where}: statics need many CMP gathers, and it has one. If it is a whole line, its "
            "CDP numbers (header bytes 21-24) are missing: see --gather-key and --bin-size."
        )
    if gathers.attrs.get("shots"):
        raise InputError(
            f"{where}: statics need CMP gathers, and these are shot records. They come from CDP "
            "numbers (header bytes 21-24), or from coordinates with --bin-size."
        )
    live = np.isfinite(gathers["offset"].values)
    places = [places_of(gathers, end) for end in ENDS]
    index = np.full((2, *live.shape), -1, np.int32)
    parts: list[tuple[Array, Array, Array]] = []
    for k, (end, place) in enumerate(zip(ENDS, places, strict=True)):
        if (numbers := of_traces(gathers, f"{end}_number")) is not None:
            number, own = np.unique(numbers[live].astype(np.int64), return_inverse=True)
        elif place is not None and np.isfinite(place[live]).all():
            own = _clustered(place[live], _half_bin(places) if tolerance is None else tolerance)
            number = 1 + np.arange(own.max() + 1)
        else:
            raise no_stations(where, end)
        index[k][live] = own + sum(len(part[0]) for part in parts)
        known = np.full((len(own), 2), np.nan) if place is None else place[live]
        centre = np.stack([np.bincount(own, axis) / np.bincount(own) for axis in known.T], axis=1)
        parts.append((np.full(len(number), k), number, centre))
        _check_repeats(own, end, where)
    return Stations(index, *map(np.concatenate, zip(*parts, strict=True)))


def _check_repeats(station: Array, end: str, where: str) -> None:
    traces = np.bincount(station)
    if len(traces) < 2 or np.median(traces[station]) < 2:
        fault = (
            f"one {end} for all its traces" if len(traces) < 2 else f"a new {end} for each trace"
        )
        raise InputError(
            f"{where}: it has {fault}, so no static can be told from the rest. Check the {end} "
            f"coordinates (header bytes 73-88), and see --station-tolerance and --{end}-key."
        )


def _half_bin(places: list[Array | None]) -> float:
    if places[0] is None or places[1] is None:
        return 0.0
    midpoints = np.ma.masked_invalid(places[0] + places[1]).mean(axis=1) / 2
    return float(np.median(nearest(np.ma.compress_rows(midpoints), 1).distance)) / 2


def _clustered(places: Array, tolerance: float) -> Array:
    """Each station is the first place that is left, with all that are left within reach of it."""
    from scipy.spatial import KDTree

    distinct, inverse = np.unique(places @ [1, 1j], return_inverse=True)
    points = np.column_stack([distinct.real, distinct.imag])
    tree, station, count = KDTree(points), np.full(len(points), -1), 0
    for first, point in enumerate(points):
        if station[first] < 0:
            near = np.array(tree.query_ball_point(point, tolerance))
            station[near[station[near] < 0]] = count
            count += 1
    return station[inverse]
