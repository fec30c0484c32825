"""The places and elevations that trace headers give.

In a table of traces, header words have their Seismic Unix names. The columns that are made from
them here have the names of the gathers' coordinates, and are in metres and seconds.
"""

import numpy as np

from seisanneal.io.traces._headers import scale, seconds
from seisanneal.io.traces._trace_table import TraceTable, varies
from seisanneal.io.traces.segy._sample_formats import IBM, IEEE, decode
from seisanneal.messages._errors import note
from seisanneal.numerics._arrays import Array

CENTRE, SOURCE, RECEIVER = ("cdpx", "cdpy"), ("sx", "sy"), ("gx", "gy")
STATION_PLACES = ("source_x", "source_y", "receiver_x", "receiver_y")
ELEVATIONS = {"source_elevation": "selev", "receiver_elevation": "gelev", "source_depth": "sdepth"}
ANGLES = ("longitude", "latitude")
COORDINATE_UNITS = {"m": 1, "arc_seconds": 2, "degrees": 3}  # codes of header bytes 89-90

_SEXAGESIMAL = 4  # the code for DDDMMSS
_FURTHEST = 1e8  # No map grid reaches so far, in metres or in feet.


def has_stations(traces: TraceTable) -> bool:
    """Whether the places of both sources and receivers are known."""
    return "source_x" in traces and "receiver_x" in traces


def places(traces: TraceTable, of: str) -> Array:
    """x and y in m, shape (trace, 2), of each trace's 'source', 'receiver' or 'cdp'."""
    return np.stack([traces[f"{of}_x"], traces[f"{of}_y"]], axis=1)


def distances(traces: TraceTable) -> Array:
    """The horizontal distance from each trace's source to its receiver, in m."""
    return np.hypot(*(places(traces, "receiver") - places(traces, "source")).T)


def has_midpoints(traces: TraceTable) -> bool:
    return has_stations(traces) or "cdp_x" in traces


def midpoints(traces: TraceTable) -> Array:
    """The points halfway between sources and receivers, or else the CDP coordinates, in m."""
    if has_stations(traces):
        return (places(traces, "source") + places(traces, "receiver")) / 2
    return places(traces, "cdp")


def place_name(x: float, y: float) -> str:
    return f"x = {x:.1f} m" + (f", y = {y:.1f} m" if y else "")


def decode_float_coordinates(name: str, traces: TraceTable) -> None:
    """Replace the coordinate words of one file by their true values, if they hold floats."""
    sample = traces.sample()
    for pair, where in ((SOURCE, "73-80"), (RECEIVER, "81-88"), (CENTRE, "181-188")):
        code = _float_format(np.array([sample[word] for word in pair]), sample["scalco"])
        if code is None:
            continue
        for word in pair:
            traces[word] = _as_floats(traces[word][None], code)[0].astype(float)
        note(
            f"{name}: header bytes {where} hold {'IBM' if code == IBM else 'IEEE'} floats where "
            "coordinates should be integers, and are read so: the first trace is at "
            f"{traces[pair[0]][0]:.8g}, {traces[pair[1]][0]:.8g}."
        )


def _float_format(words: Array, scalars: Array) -> int | None:
    """IBM or IEEE, if the words are too large to be coordinates and make sense as such floats."""
    used = words != 0
    if not used.any() or np.abs(scale(words, scalars))[used].min() < _FURTHEST:
        return None
    ibm, ieee = (_as_floats(words, code) for code in (IBM, IEEE))
    fits_ibm, fits_ieee = (
        ((np.abs(each[used]) > 1e-3) & (np.abs(each[used]) < _FURTHEST)).all()
        for each in (ibm, ieee)
    )
    fits_ibm &= (words[used] & 0x00F00000 != 0).all()  # An IBM float's first digit is not zero.
    # IBM floats that are read as IEEE are smaller, and have long fractions.
    if fits_ieee and (not fits_ibm or not (4 * ieee % 1).any()):
        return IEEE
    return IBM if fits_ibm else None


def _as_floats(words: Array, code: int) -> Array:
    return decode(words.astype(">i4").view(np.uint8), code, ">")


def add_header_places(traces: TraceTable, metre: float) -> None:
    """Turn the coordinate words into `source_x`, `receiver_x`, `cdp_x` and their `_y`.

    Blank words give no column, and neither do angles. `metre` is the file's length unit in m.
    """
    if _are_angles(traces):
        return
    given = {"source": SOURCE, "receiver": RECEIVER, "cdp": CENTRE}
    given = {of: pair for of, pair in given.items() if _is_given(traces, pair)}
    if "receiver" in given and "source" not in given and _shot_at_origin(traces):
        given["source"] = SOURCE
    for of, pair in given.items():
        for axis, word in zip("xy", pair, strict=True):
            traces[f"{of}_{axis}"] = traces.computed(_scaled, word, "scalco", metre)
            traces[word] = 0  # to free its memory


def add_header_elevations(traces: TraceTable, metre: float) -> None:
    """Add the elevations, source depths, uphole times and datum that are not blank."""
    for name, word in (ELEVATIONS | {"source_datum": "sdel", "receiver_datum": "gdel"}).items():
        if traces[word].any():
            traces[name] = traces.computed(_scaled, word, "scalel", metre)
        traces.drop([word])
    if traces["sut"].any():
        traces["uphole_time"] = traces.computed(lambda part: seconds(part["sut"], part["sctrh"]))


def stated_datum(traces: TraceTable, metre: float) -> dict[str, float]:
    """`datum` in m and `replacement_velocity` in m/s, each if all the traces state one value."""
    columns = (traces[name] for name in ("source_datum", "receiver_datum") if name in traces)
    datums = {float(extreme) for values in columns for extreme in (values.min(), values.max())}
    stated = {"datum": datums.pop()} if len(datums) == 1 else {}
    velocities = traces["swevel"]
    if velocities[0] > 0 and not varies(velocities):
        stated["replacement_velocity"] = metre * float(velocities[0])
    return stated


def geographic_midpoints(traces: TraceTable) -> tuple[Array, str] | None:
    """The longitude and latitude (trace, 2) of midpoints and their unit, if those are given."""
    pairs = [CENTRE] if _is_given(traces, CENTRE) else [SOURCE, RECEIVER]
    pairs = [pair for pair in pairs if _is_given(traces, pair)]
    if not _are_angles(traces) or not pairs:
        return None
    code = traces["counit"].max()
    unit, degree = ("degrees", 1) if code == COORDINATE_UNITS["degrees"] else ("arc_seconds", 3600)
    mean = np.zeros((traces.count, 2))
    for pair in pairs:
        for axis, (word, limit) in enumerate(zip(pair, (360, 90), strict=True)):
            angles = traces.computed(_angles, word, code)
            if np.abs(angles).max() > degree * limit:
                return None
            mean[:, axis] += angles / len(pairs)
    return mean, unit


def _angles(traces: TraceTable, word: str, code: int) -> Array:
    """A coordinate word in its own unit, except that DDDMMSS becomes arc seconds."""
    angles = _scaled(traces, word, "scalco")
    if code != _SEXAGESIMAL:
        return angles
    size = np.abs(angles)
    return np.sign(angles) * (3600 * (size // 1e4) + 60 * (size % 1e4 // 100) + size % 100)


def _scaled(traces: TraceTable, word: str, scalar: str, metre: float = 1.0) -> Array:
    return metre * scale(traces[word], traces[scalar])


def _are_angles(traces: TraceTable) -> bool:
    return bool(np.isin(np.unique(traces["counit"]), (2, 3, _SEXAGESIMAL)).any())


def _is_given(traces: TraceTable, pair: tuple[str, str]) -> bool:
    return any(traces[word].any() for word in pair)


def _shot_at_origin(traces: TraceTable) -> bool:
    """Whether blank source coordinates are true: in shot records with offsets from (0, 0)."""
    sample = traces.sample()
    distance = np.hypot(*(_scaled(sample, word, "scalco") for word in RECEIVER))
    are_records = not varies(sample["cdp"]) or (sample["cdp"] == sample["fldr"]).all()
    return bool(are_records and (np.abs(distance - np.abs(sample["offset"])) <= 0.5).all())
