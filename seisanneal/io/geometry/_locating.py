"""Find where each trace was recorded, from its headers, from files or from settings."""

import numpy as np

from seisanneal.io.geometry import _coordinates, _records, _stations, _topography
from seisanneal.io.geometry._offsets import reconcile_scales
from seisanneal.io.geometry._sps import SpsSurvey
from seisanneal.io.text._units import METRES
from seisanneal.io.traces._headers import DEAD, DUMMY
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces._trace_table import TraceTable


def locate_traces(
    name: str, traces: TraceTable, reading: TraceReading, unit: str, duration: float
) -> None:
    """Add the places and elevations of sources and receivers to a table of header words.

    Dead traces, and those that cannot be placed, are removed. The column `offset` becomes metres.

    Args:
        name: What messages call the input.
        traces: The seismic traces of one component, live and dead, in the order of the files.
        reading: The user's settings.
        unit: 'm' or 'ft', the length unit of the headers and of files that state none.
        duration: The length of a record in s.
    """
    metre = METRES[unit]
    _records.number_records(name, traces, reading)
    live = ~np.isin(traces["trid"], (DEAD, DUMMY))
    _count_channels(traces, reading, bool(live.all()))
    traces.keep(live)
    traces["offset"] = metre * traces["offset"].astype(float)
    _coordinates.add_header_places(traces, metre)
    _coordinates.add_header_elevations(traces, metre)
    if reading.sps:
        sps = SpsSurvey(reading.sps, metre)
        if sps.has_relations:
            rows = sps.match(traces)
        else:
            rows = _stations.match_by_number(reading.sps, traces, sps.stations, reading)
        _stations.place_at_stations(reading.sps, traces, sps.stations, rows)
    elif reading.stations:
        stations = _stations.read_station_table(reading.stations, unit)
        rows = _stations.match_by_number(reading.stations, traces, stations, reading)
        _stations.place_at_stations(reading.stations, traces, stations, rows)
    elif reading.gives_places():
        _records.lay_out_line(name, traces, reading, metre)
    reconcile_scales(name, traces, reading, duration)
    if not (reading.sources or reading.receivers):
        _stations.leave_out_strays(name, traces, reading)
    if reading.topography:
        _topography.apply_topography(name, traces, reading.topography, unit)
    _topography.fill_missing_elevations(name, traces)


def _count_channels(traces: TraceTable, reading: TraceReading, all_live: bool) -> None:
    """Add the column `position`, by which FIRST:STEP counts, while dead channels still count."""
    if reading.sources or reading.receivers:
        group = traces.groups("fldr")
    elif not reading.offset_series():
        return
    elif reading.gather_key:
        group = traces.groups("key")
    elif all_live or reading.bin_size:  # They are counted once the gathers are known.
        return
    else:
        group = traces.groups("cdp", "iline", "xline")
    traces["position"] = _records.channel_positions(traces, group)
