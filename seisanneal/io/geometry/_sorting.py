"""Sort traces into gathers, by whichever headers are set, and find the places of the gathers."""

import numpy as np

from seisanneal.io.geometry._binning import CmpBins, bin_midpoints, grid_numbers
from seisanneal.io.geometry._coordinates import (
    ANGLES,
    distances,
    geographic_midpoints,
    has_midpoints,
    has_stations,
    midpoints,
)
from seisanneal.io.geometry._records import are_shots, gathers_are_records
from seisanneal.io.traces._headers import FIELDS
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces._trace_table import TraceTable, is_function, varies
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

_CHECKED = 100  # CMPs whose numbers are compared with their midpoints


def sort_into_gathers(name: str, traces: TraceTable, reading: TraceReading) -> CmpBins:
    """The CMP number of each trace: by a setting, by the headers' numbers, or from its midpoint."""
    if reading.gather_key:
        if reading.bin_size or reading.gives_grid():
            note(f"{name}: --gather-key numbers its gathers, so the settings of bins are not used.")
        return CmpBins(traces["key"], {})
    if reading.bin_size or reading.gives_grid():
        return bin_midpoints(name, traces, reading)
    # CDP numbers in the headers belong to the headers' own geometry.
    numbers = None if reading.sources or reading.receivers else _header_numbers(name, traces)
    if numbers is None:
        return _without_numbers(name, traces, reading)
    if _cdp_restarts(name, traces, numbers, reading):
        return bin_midpoints(name, traces, reading)
    return CmpBins(numbers, {}, are_new=False)


def _header_numbers(name: str, traces: TraceTable) -> Array | None:
    """CMP numbers from the CDP, inline and crossline words, if those tell CMPs apart."""
    cdp, inline, crossline = traces["cdp"], traces["iline"], traces["xline"]
    if cdp.any():
        if varies(inline) and not varies(crossline) and (cdp == crossline).all():
            note(f"{name}: its CDP number is that of its one crossline, so CMPs are its inlines.")
            return inline
        if not (varies(inline) and varies(crossline)):
            return cdp
    elif varies(crossline) != varies(inline):
        return crossline if varies(crossline) else inline
    elif not varies(inline):
        return None
    del inline, crossline
    bins = traces.groups("iline", "xline")
    # Many surveys count CDP anew along each inline.
    restarts = is_function(cdp, of=traces.groups("xline"))
    if cdp.any() and (not restarts or is_function(bins, of=traces.groups("cdp"))):
        return cdp
    note(f"{name}: its CDP numbers do not tell bins apart, so CMPs count bins from 1.")
    return bins + 1


def _without_numbers(name: str, traces: TraceTable, reading: TraceReading) -> CmpBins:
    has_offsets = varies(traces["offset"]) or (
        has_stations(traces) and np.ptp(distances(traces.sample())) > 0
    )
    one_gather = CmpBins(np.ones(traces.count, np.int32), {}, are_new=False)
    if has_midpoints(traces) and has_offsets:
        shot_words = [key for key in ("source_x", "source_y", "fldr") if key in traces]
        if not has_stations(traces) or any(varies(traces[key]) for key in shot_words):
            return bin_midpoints(name, traces, reading)
        note(f"{name}: it has no CDP numbers and one source, so it is taken as one gather.")
        return one_gather
    if has_offsets or reading.offsets:
        if varies(traces["fldr"]):
            raise InputError(
                f"{name}: it has no CDP numbers ({FIELDS['cdp']}) and no coordinates. Place its "
                "shots with --sources, --stations or --sps. Or name the header that numbers its "
                "gathers with --gather-key; fldr gives one for each record."
            )
        note(f"{name}: it has no CDP numbers, so all its traces are taken as one gather.")
        return one_gather
    note(f"{name}: it has no CDP numbers, so its traces are numbered from 1.")
    return CmpBins(np.arange(1, traces.count + 1, dtype=np.int32), {}, are_new=False)


def _cdp_restarts(name: str, traces: TraceTable, numbers: Array, reading: TraceReading) -> bool:
    """Whether CDP numbers start anew in each file. Other conflicts with the midpoints are noted."""
    if not varies(numbers):
        return False
    if not has_midpoints(traces):
        _note_repeated_traces(name, traces)
        return False
    # The CMPs that are checked are neighbours, since their spacing is needed.
    middle = np.unique(numbers)
    middle = middle[len(middle) // 2 :][:_CHECKED] if len(middle) > 2 * _CHECKED else middle
    rows = np.flatnonzero((numbers >= middle[0]) & (numbers <= middle[-1]))
    some = traces.rows(rows)
    some["number"] = numbers[rows]
    scatter = _midpoint_scatter(some, some.groups("number"))
    if not scatter or are_shots(some, some.groups("number"), reading):
        return False
    clash = f"{name}: the midpoints of one CDP number lie about {scatter:.0f} m from their centre"
    if varies(some["file"]) and not _midpoint_scatter(some, some.groups("file", "number")):
        note(f"{clash}, since the numbers restart in each file. CMPs are made from the midpoints.")
        return True
    note(
        f"{clash}, so its CDP numbers ({FIELDS['cdp']}) or its coordinates are wrong. The numbers "
        "are used; --bin-size makes CMPs from the midpoints."
    )
    return False


def _midpoint_scatter(traces: TraceTable, cmp: Array) -> float:
    """The median distance in m of midpoints from their CMP's centre, or 0 if bins can explain it.

    Along a line, midpoints lie within a bin or two of the centre. Across a crooked line they lie
    further, but within a fraction of the far offset.
    """
    points, fold = midpoints(traces), np.bincount(cmp)
    centres = np.column_stack([np.bincount(cmp, axis) / fold for axis in points.T])
    steps, away = np.gradient(centres, axis=0)[cmp], points - centres[cmp]
    spacing, scatter = np.hypot(*steps.T), float(np.median(np.hypot(*away.T)))
    along = np.abs((away * steps).sum(axis=1)) / np.maximum(spacing, 1e-9)
    far = distances(traces).max() if has_stations(traces) else 0
    bin_length = np.median(spacing)
    is_wide = np.median(along) > 2 * bin_length or scatter > max(far / 4, 2 * bin_length)
    return scatter if is_wide and scatter > 1 else 0


def _note_repeated_traces(name: str, traces: TraceTable) -> None:
    """Without coordinates, a restart shows only as files that have the same CDPs and offsets."""
    if not varies(traces["file"]) or not varies(traces["offset"]):
        return
    in_files = 1 + traces.groups("file", "cdp", "offset").max()
    if 1 + traces.groups("cdp", "offset").max() < 0.75 * in_files:
        note(
            f"{name}: its files have the same CDP numbers and offsets, and are merged. If the "
            "numbers restart in each file, process the files apart, or see --sources."
        )


def gather_places(
    name: str, traces: TraceTable, gather: Array, bins: CmpBins, reading: TraceReading
) -> dict[str, tuple[Array, dict[str, str]]]:
    """The values and attributes of what is known of each gather's place.

    That is `x` and `y` in m, or `longitude` and `latitude`; and `inline` and `crossline`.
    `gather` is the index of each trace's gather.
    """
    fold, coords = np.bincount(gather), dict(bins.coords)
    are_binned = bins.are_new and not reading.gather_key
    if "x" not in coords and has_midpoints(traces):
        for k, axis in enumerate("xy"):
            if "cdp_x" in traces and not are_binned:
                values = traces[f"cdp_{axis}"]
            else:
                values = traces.computed(lambda part, k: midpoints(part)[:, k], k)
            coords[axis] = np.bincount(gather, values) / fold
            del values
    if "inline" not in coords:
        coords |= _header_lines(traces, gather)
    if (
        "inline" not in coords
        and "x" in coords
        and not (are_binned or gathers_are_records(reading))
    ):
        coords |= grid_numbers(name, np.column_stack([coords["x"], coords["y"]]))
    found = {k: (values, {"units": "m"} if k in "xy" else {}) for k, values in coords.items()}
    if "x" not in coords and (geographic := geographic_midpoints(traces)):
        for angle, values in zip(ANGLES, geographic[0].T, strict=True):
            found[angle] = np.bincount(gather, values) / fold, {"units": geographic[1]}
    return found


def _header_lines(traces: TraceTable, gather: Array) -> dict[str, Array]:
    """The headers' inline and crossline of each gather, if each gather is one bin of its own."""
    if not (traces["iline"].any() or traces["xline"].any()):
        return {}
    bins = traces.groups("iline", "xline")
    if not (is_function(bins, of=gather) and is_function(gather, of=bins)):
        return {}
    lines = {}
    for name, word in (("inline", "iline"), ("crossline", "xline")):
        lines[name] = np.zeros(gather.max() + 1, np.int32)
        lines[name][gather] = traces[word]
    return lines
