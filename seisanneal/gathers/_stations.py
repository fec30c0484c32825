"""Which source station and which receiver station each trace belongs to."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from seisanneal.io._statics import ENDS
from seisanneal.io.traces._headers import FIELDS
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._neighbours import nearest

_COORDINATES = {"source": "73-80", "receiver": "81-88"}


class Stations(NamedTuple):
    """The source stations and then the receiver stations of a survey, under one index.

    Attributes:
        of_trace: The indices of each trace's source and receiver, shape (2, cmp, trace). They are
            -1 where there is no trace.
        end: 0 for a source and 1 for a receiver, shape (station,).
        number: The number of each station among those of its kind.
        place: x and y in m, shape (station, 2). They are NaN if the headers have only numbers.
    """

    of_trace: Array
    end: Array
    number: Array
    place: Array

    @property
    def live(self) -> Array:
        return self.of_trace[0] >= 0

    def positions(self) -> Array:
        """Positions (station, 2) that tell which are neighbours: places, or else numbers."""
        return np.where(np.isnan(self.place), np.outer(self.number, [1, 0]), self.place)

    def of_traces(self, values: Array) -> Array:
        """The value of each trace's two stations, (end, cmp, trace)."""
        return np.where(self.live, values[self.of_trace], 0)

    def mean(self, values: Array) -> Array:
        """Average values (2, cmp, trace) over the traces of each station."""
        index = self.of_trace[:, self.live].ravel()
        return np.bincount(index, values[:, self.live].ravel()) / np.bincount(index)


def find_stations(
    gathers: xr.DataArray, tolerance: float | None, where: str, repeated: bool = True
) -> Stations:
    """Group the traces by the station numbers that they have, or else by their coordinates.

    Args:
        gathers: Shape (cmp, trace, time). They may be CMP gathers or shot records.
        tolerance: Places within this many metres are one station. By default it is half a bin.
        where: What messages call the gathers.
        repeated: Whether to refuse gathers in which most stations have only one trace.
    """
    live = np.isfinite(gathers["offset"].values)
    places = [places_of(gathers, end) for end in ENDS]
    tolerance = _checked_tolerance(tolerance, places, gathers, where)
    index = np.full((2, *live.shape), -1, np.int32)
    parts: list[tuple[Array, Array, Array]] = []
    for k, (end, place) in enumerate(zip(ENDS, places, strict=True)):
        if f"{end}_number" in gathers.coords:
            numbers = of_traces(gathers, f"{end}_number")
            number, own = np.unique(numbers[live].astype(np.int64), return_inverse=True)
        elif place is not None and np.isfinite(place[live]).all():
            own = _clustered(place[live], tolerance)
            number = 1 + np.arange(own.max() + 1)
        else:
            raise no_stations(where, end)
        index[k][live] = own + sum(len(part[0]) for part in parts)
        known = np.full((len(own), 2), np.nan) if place is None else place[live]
        centre = np.stack([np.bincount(own, axis) / np.bincount(own) for axis in known.T], axis=1)
        parts.append((np.full(len(number), k), number, centre))
        if repeated:
            _check_repeats(own, end, where)
    return Stations(index, *map(np.concatenate, zip(*parts, strict=True)))


def of_traces(gathers: xr.DataArray, name: str) -> Array:
    """A coordinate with the shape (cmp, trace), and NaN where there is no trace."""
    values = gathers[name].variable.set_dims({d: gathers.sizes[d] for d in ("cmp", "trace")})
    return np.where(np.isfinite(gathers["offset"].values), values.values, np.nan)


def places_of(gathers: xr.DataArray, end: str) -> Array | None:
    """x and y of each trace's source or receiver, shape (cmp, trace, 2), if they are known."""
    if f"{end}_x" not in gathers.coords:
        return None
    x = of_traces(gathers, f"{end}_x")
    y = of_traces(gathers, f"{end}_y") if f"{end}_y" in gathers.coords else 0 * x
    return np.stack([x, y], axis=2)


def no_stations(where: str, end: str) -> InputError:
    return InputError(
        f"{where}: statics need its {end} stations, and it has no {end} coordinates (header bytes "
        f"{_COORDINATES[end]}, or `{end}_x`), nor records ({FIELDS['fldr']}) whose signed offsets "
        f"follow their CDP numbers. Name a header that numbers them with --{end}-key."
    )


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


def _checked_tolerance(
    given: float | None, places: list[Array | None], gathers: xr.DataArray, where: str
) -> float:
    if given is None:
        return _half_bin(places)
    if given > (far := np.nanmax(np.abs(gathers["offset"].values))) / 2:
        raise InputError(
            f"{where}: --station-tolerance {given:g} would merge the stations of a spread whose "
            f"offsets reach {far:.4g} m. Give less than the station interval, in m."
        )
    # Receivers are two bins apart, as a rule.
    if 0 < (interval := 4 * _half_bin(places)) <= given and not gathers.attrs.get("shots"):
        note(
            f"{where}: its stations seem to be {interval:.3g} m apart, so --station-tolerance "
            f"{given:g} merges neighbours, which then share one static."
        )
    return given


def _half_bin(places: list[Array | None]) -> float:
    if places[0] is None or places[1] is None:
        return 0.0
    if len(places[0]) < 2:
        return 0.0
    midpoints = np.ma.masked_invalid(places[0] + places[1]).mean(axis=1) / 2
    return float(np.median(nearest(np.ma.compress_rows(midpoints), 1).distance)) / 2


def _clustered(places: Array, tolerance: float) -> Array:
    """The station of each place. The first place that has none founds one, with those near it."""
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
