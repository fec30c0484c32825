"""The places of traces: in lengths or in angles, as integers with a scalar or as floats."""

from collections.abc import Mapping

import numpy as np

from seisanneal.io.traces._headers import scale
from seisanneal.io.traces.segy._sample_formats import IBM, IEEE, decode
from seisanneal.messages._errors import note
from seisanneal.numerics._arrays import Array

Headers = Mapping[str, Array]

CENTRE, SOURCE, RECEIVER = ("cdpx", "cdpy"), ("sx", "sy"), ("gx", "gy")
STATION_PLACES = ("source_x", "source_y", "receiver_x", "receiver_y")
ELEVATIONS = {"source_elevation": "selev", "receiver_elevation": "gelev", "source_depth": "sdepth"}
ANGLES = ("longitude", "latitude")
COORDINATE_UNITS = {"m": 1, "arc_seconds": 2, "degrees": 3}  # codes of header bytes 89-90

_SEXAGESIMAL = 4  # the code for DDDMMSS
_FURTHEST = 1e8  # No map grid reaches so far, in metres or in feet.


def with_floats_decoded(name: str, headers: Headers) -> dict[str, Array]:
    """The headers, with the true values of any coordinates that were written as floats."""
    found = dict(headers)
    for pair, where in ((SOURCE, "73-80"), (RECEIVER, "81-88"), (CENTRE, "181-188")):
        words = np.array([headers[axis] for axis in pair])
        if (floats := _floats(words, headers["scalco"])) is not None:
            kind, values = floats
            note(
                f"{name}: header bytes {where} hold {kind} floats where coordinates should be "
                f"integers, and are read so: the first trace is at {values[0, 0]:.8g}, "
                f"{values[1, 0]:.8g}."
            )
            found |= dict(zip(pair, values, strict=True))
    return found


def _floats(words: Array, scalars: Array) -> tuple[str, Array] | None:
    used = words != 0
    if not used.any() or np.abs(scale(words, scalars))[used].min() < _FURTHEST:
        return None
    raw = words.astype(">i4").view(np.uint8)
    ibm, ieee = (decode(raw, code, ">") for code in (IBM, IEEE))
    fits_ibm, fits_ieee = (
        ((np.abs(each[used]) > 1e-3) & (np.abs(each[used]) < _FURTHEST)).all()
        for each in (ibm, ieee)
    )
    fits_ibm &= (words[used] & 0x00F00000 != 0).all()
    # IBM floats read as IEEE are smaller, and have long fractions.
    if fits_ieee and (not fits_ibm or not (4 * ieee % 1).any()):
        return "IEEE", ieee.astype(float)
    return ("IBM", ibm.astype(float)) if fits_ibm else None


def ends(headers: Headers, metre: float) -> tuple[Array, Array] | None:
    """The places (trace, 2) of sources and of receivers in metres, if the headers give both."""
    if _are_angles(headers):
        return None
    source, receiver = (_points(headers, pair) for pair in (SOURCE, RECEIVER))
    if source is None and receiver is not None and _shot_at_origin(headers, receiver):
        source = np.zeros_like(receiver)
    return None if source is None or receiver is None else (metre * source, metre * receiver)


def midpoints(headers: Headers, metre: float) -> Array | None:
    """(trace, 2) in metres, where the headers give them in units of length."""
    if not _are_angles(headers) and (centres := _points(headers, CENTRE)) is not None:
        return metre * centres
    both = ends(headers, metre)
    return None if both is None else (both[0] + both[1]) / 2


def geographic(headers: Headers) -> tuple[Array, str] | None:
    """The longitude and latitude (trace, 2) of midpoints and their unit, if those are given."""
    code = headers["counit"].max()
    centre, source, receiver = (_points(headers, pair) for pair in (CENTRE, SOURCE, RECEIVER))
    given = [
        each for each in ([source, receiver] if centre is None else [centre]) if each is not None
    ]
    if not _are_angles(headers) or not given:
        return None
    angles = np.array(given)
    if code == _SEXAGESIMAL:
        size = np.abs(angles)
        angles = np.sign(angles) * (3600 * (size // 1e4) + 60 * (size % 1e4 // 100) + size % 100)
    unit, degree = ("degrees", 1) if code == COORDINATE_UNITS["degrees"] else ("arc_seconds", 3600)
    on_earth = (np.abs(angles) <= degree * np.array([360, 90])).all()
    return (angles.mean(axis=0), unit) if on_earth else None


def _are_angles(headers: Headers) -> bool:
    return bool(np.isin(headers["counit"], (2, 3, _SEXAGESIMAL)).any())


def _points(headers: Headers, pair: tuple[str, str]) -> Array | None:
    if not any(headers[axis].any() for axis in pair):
        return None
    return np.stack([scale(headers[axis], headers["scalco"]) for axis in pair], axis=1)


def _shot_at_origin(headers: Headers, receiver: Array) -> bool:
    """Blank source coordinates are true of records whose offsets are measured from the origin."""
    cdp, distance = headers["cdp"], np.hypot(*receiver.T)
    are_records = not np.ptp(cdp) or (cdp == headers["fldr"]).all()
    return bool(are_records and (np.abs(distance - np.abs(headers["offset"])) <= 0.5).all())
