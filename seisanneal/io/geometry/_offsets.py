"""The offset of each trace, from its header word, its coordinates or a setting."""

import numpy as np

from seisanneal.io.geometry._coordinates import (
    STATION_PLACES,
    distances,
    has_stations,
    place_name,
    places,
)
from seisanneal.io.traces._headers import header_field
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces._trace_table import TraceTable, positions_in
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

_SHORT_SPREAD = 200  # m. On a longer one, offsets in whole metres are exact enough.
_FASTEST = 10_000  # m/s. No wave in the crust is faster.
# The far offset divided by the record's length is within a factor of ten of this on most surveys.
_USUAL_SPREAD = 300  # m/s


def reconcile_scales(name: str, traces: TraceTable, reading: TraceReading, duration: float) -> None:
    """Rescale the offsets or the coordinates, if they differ by a power of ten throughout.

    Either may be wrong: offsets are sometimes written under the coordinates' scalar, and a scalar
    is sometimes left from earlier coordinates. The one that suits a record of `duration` s stays.
    """
    if not has_stations(traces) or reading.offsets or reading.gives_places():
        return
    sample = traces.sample()
    stated, distance = np.abs(sample["offset"]), distances(sample)
    usable = (stated > 0) & (distance > 0)
    if not usable.any():
        return
    factor = 10.0 ** np.rint(np.log10(np.median(stated[usable] / distance[usable])))
    if factor == 1 or not np.median(np.abs(factor * distance[usable] / stated[usable] - 1)) < 0.05:
        return
    far = np.quantile(stated[usable], 0.99, method="higher")
    oddness = np.abs(np.log(np.array([far, far / factor]) / (_USUAL_SPREAD * duration)))
    clash = (
        f"{name}: its offsets reach {far:g} m, but with their scalar of {sample['scalco'][0]} "
        f"(header bytes 71-72) its coordinates are up to {far / factor:g} m apart"
    )
    if oddness[1] < oddness[0] and not reading.offset_byte:
        traces["offset"] = traces["offset"] / factor
        note(
            f"{clash}. The offsets are divided by {factor:g}, which suits a record of "
            f"{duration:g} s. If the scalar is what is wrong, give --offset-byte offset."
        )
    else:
        for column in {*STATION_PLACES, "cdp_x", "cdp_y"} & set(traces.columns):
            traces[column] = factor * traces[column]
        traces.are_relocated = True
        note(
            f"{clash}. The scalar is taken to be wrong, and the coordinates are multiplied by "
            f"{factor:g}. If the offsets are what is wrong, give --offsets coordinates."
        )


def settle_offsets(
    name: str, traces: TraceTable, gather: Array, reading: TraceReading, metre: float
) -> None:
    """Set the column `offset`, in m, to the offsets that are to be used.

    `gather` is the index of each trace's gather, and `metre` the file's length unit in m.
    """
    if reading.gives_places():  # The offsets were set with the places.
        return
    if series := reading.offset_series():
        position = traces["position"] if "position" in traces else positions_in(gather)
        traces["offset"] = metre * (series[0] + series[1] * position)
    elif reading.offsets:
        if not has_stations(traces):
            raise InputError(
                f"{name}: --offsets coordinates needs the places of both sources and receivers "
                "(header bytes 73-88), as lengths. Give --sps or --stations, or FIRST:STEP."
            )
        traces["offset"] = traces.computed(signed_distances)
    elif has_stations(traces) and not reading.offset_byte:
        _check_against_coordinates(name, traces, metre)


def signed_distances(traces: TraceTable) -> Array:
    """The distances from sources to receivers, negative where the header's offset is."""
    return np.where(traces["offset"] < 0, -1, 1) * distances(traces)


def _check_against_coordinates(name: str, traces: TraceTable, metre: float) -> None:
    """Take offsets from the coordinates if they are blank or rounded, and note any that differ."""
    stated = traces["offset"]
    lowest, far = stated.min(), max(stated.max(), -stated.min())
    del stated
    widest = max(distances(batch).max() for batch in traces.batches())
    if not far:
        if widest:
            note(f"{name}: its offsets are all 0, so they are taken from the coordinates.")
            traces["offset"] = traces.computed(distances)
        return
    miss = traces.computed(lambda part: np.abs(distances(part) - np.abs(part["offset"])))
    are_finer = (traces["scalco"] <= -10).all()
    if are_finer and widest < _SHORT_SPREAD and 0.15 < miss.max() / metre < 0.51:
        note(f"{name}: its offsets are rounded, so their fractions are taken from the coordinates.")
        traces["offset"] = traces.computed(_unrounded, lowest < 0)
        return
    tolerance = 0.05 * np.median(np.abs(traces.sample()["offset"])) + 2
    wrong = miss > tolerance
    if wrong.mean() > 0.5:
        note(
            f"{name}: its offsets (up to {far:.0f} m) disagree with its coordinates (up to "
            f"{widest:.0f} m apart). The offsets are used; see --offset-byte and --offsets."
        )
    elif wrong.any():
        note(
            f"{name}: the offsets of {wrong.sum()} traces differ from their coordinates by up to "
            f"{miss.max():.0f} m{_common_station(traces.rows(np.flatnonzero(wrong)).sample())}. "
            "The offsets are used; --offsets coordinates uses the others."
        )


def _unrounded(traces: TraceTable, are_signed: bool) -> Array:
    """An offset that was rounded to 0 has lost its sign, and takes that of the x direction."""
    stated, along_x = traces["offset"], traces["receiver_x"] - traces["source_x"]
    return np.copysign(distances(traces), np.where((stated == 0) & are_signed, along_x, stated))


def _common_station(traces: TraceTable) -> str:
    """A clause that names the station that most of these traces share, if there is one."""
    counts = {}
    for end in ("source", "receiver"):
        stations, count = np.unique(places(traces, end), axis=0, return_counts=True)
        counts[f"{end} at {place_name(*stations[count.argmax()])}"] = count.max()
    station = max(counts, key=counts.__getitem__)
    is_shared = counts[station] >= max(traces.count / 2, 2)
    return f", and {counts[station]} of them have the {station}" if is_shared else ""


def check_given_offsets(name: str, offsets: Array, reading: TraceReading, latest: float) -> None:
    """Refuse offsets from settings that no wave could cover by the `latest` time of a record."""
    if (typical := np.median(np.abs(offsets))) > _FASTEST * latest:
        flags = ("offsets", "offset_byte", "sources", "receivers", "sps", "stations")
        given = " and ".join(f"--{k.replace('_', '-')}" for k in flags if getattr(reading, k))
        raise InputError(
            f"{name}: with {given}, half its offsets pass {typical:.6g} m, which no wave could "
            f"cover in its {latest:g} s. Check the values, and see --units."
        )


def no_offsets(name: str, reading: TraceReading) -> InputError:
    return InputError(
        f"{name}: every trace has offset 0 ({header_field(reading.offset_byte or 'offset')}) and "
        "no source or receiver coordinates.\nName the header that holds offsets with "
        "--offset-byte, or give them with --offsets FIRST:STEP. For shot records, see also "
        "--sources, --sps and --stations."
    )
