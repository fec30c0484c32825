"""Sort traces into gathers, and find their offsets and places, from whatever headers are set."""

import numpy as np

from seisanneal.io.geometry._coordinates import STATION_PLACES, Headers, ends, midpoints
from seisanneal.io.traces._headers import FIELDS, header_field, scale
from seisanneal.io.traces._settings import TraceReading
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

_SHORT_SPREAD = 200  # m. On a longer one, offsets in whole metres are exact enough.
_LONG_SPREAD = 20_000  # m


def gather_numbers(name: str, headers: Headers, reading: TraceReading, metre: float) -> Array:
    """The CMP number of each trace."""
    if reading.gather_key:
        return headers["key"]
    cdp, inline, crossline = headers["cdp"], headers["iline"], headers["xline"]
    if reading.bin_size:
        return _bin_numbers(name, midpoints(headers, metre), reading.bin_size)
    bins = _ranks(inline, crossline)
    if cdp.any():
        if _varies(inline) and not _varies(crossline) and (cdp == crossline).all():
            note(f"{name}: its CDP number is that of its one crossline, so CMPs are its inlines.")
            return inline
        # Many surveys count CDP anew along each inline.
        restarts = _varies(inline) and _varies(crossline) and _is_function(cdp, of=crossline)
        if not restarts or _is_function(bins, of=cdp):
            return cdp
    elif _varies(crossline) != _varies(inline):
        return crossline if _varies(crossline) else inline
    if _varies(bins):
        note(f"{name}: its CDP numbers do not tell bins apart, so CMPs count bins from 1.")
        return bins + 1
    places = midpoints(headers, metre)
    if places is not None and _varies(headers["offset"]) | _varies(headers["gx"] - headers["sx"]):
        if not any(_varies(headers[key]) for key in ("sx", "sy", "fldr")) and _varies(
            headers["gx"]
        ) | _varies(headers["gy"]):
            note(f"{name}: it has no CDP numbers and one source, so it is taken as one gather.")
            return np.ones_like(cdp)
        note(f"{name}: it has no CDP numbers, so CMPs count its distinct midpoints from 1.")
        return _bin_numbers(name, places, None)
    if _varies(headers["offset"]) or reading.offsets:
        if _varies(headers["fldr"]):
            raise InputError(
                f"{name}: it has no CDP numbers ({FIELDS['cdp']}) and no coordinates. Name the "
                "header that numbers its gathers with --gather-key; fldr gives one for each record."
            )
        note(f"{name}: it has no CDP numbers, so all its traces are taken as one gather.")
        return np.ones_like(cdp)
    note(f"{name}: it has no CDP numbers, so its traces are numbered from 1.")
    return np.arange(1, len(cdp) + 1)


def offsets(
    name: str, headers: Headers, place: Array, reading: TraceReading, metre: float
) -> Array:
    """The offset of each trace in metres. `place` is its position in its gather, in file order."""
    if reading.offsets:
        first, step = reading.offsets
        return metre * (first + step * place)
    stated = metre * headers["offset"].astype(float)
    if (both := ends(headers, metre)) is None or reading.offset_byte:
        return stated
    distance = np.hypot(*(both[1] - both[0]).T)
    if not stated.any() and distance.any():
        note(f"{name}: its offsets are all 0, so they are taken from the coordinates.")
        return distance
    if _were_rounded(headers, stated, distance, metre):
        note(f"{name}: its offsets are rounded, so their fractions are taken from the coordinates.")
        lost_sign = (stated == 0) & (stated.min() < 0)
        return np.copysign(distance, np.where(lost_sign, (both[1] - both[0])[:, 0], stated))
    scaled, agree = scale(stated, headers["scalco"]), _agree(stated, distance)
    if np.abs(stated).max() > _LONG_SPREAD and _agree(scaled, distance) and not agree:
        note(f"{name}: its offsets fit its coordinates only with their scalar, so it is used.")
        return scaled
    if not agree:
        note(
            f"{name}: its offsets (up to {np.abs(stated).max():.0f} m) disagree with its "
            f"coordinates (up to {distance.max():.0f} m apart). The offsets are used; see "
            "--offset-byte and --offsets."
        )
    return stated


def _agree(stated: Array, distance: Array) -> bool:
    size = np.abs(stated)
    return bool(np.median(np.abs(distance - size)) <= 0.05 * np.median(size) + 2)


def _were_rounded(headers: Headers, stated: Array, distance: Array, metre: float) -> bool:
    """Whether a short spread has coordinates that are finer than its whole offsets, and agree."""
    miss = np.abs(distance - np.abs(stated)).max() / metre
    is_finer = (headers["scalco"] <= -10).all()
    return bool(is_finer and distance.max() < _SHORT_SPREAD and 0.15 < miss < 0.51)


def are_shots(headers: Headers, gather: Array, reading: TraceReading) -> bool:
    """Whether each gather has one source and many receivers."""
    source, receiver = (_ranks(headers[f"{end}x"], headers[f"{end}y"]) for end in "sg")
    if _varies(receiver):
        return _is_function(source, of=gather) and not _is_function(receiver, of=gather)
    return bool(reading.gather_key) and header_field(reading.gather_key or "") == FIELDS["fldr"]


def station_places(headers: Headers, offsets: Array, metre: float) -> dict[str, Array]:
    """x and y of each trace's source and receiver in metres, if the headers can tell them.

    A line without coordinates is laid along x, if within each record the signed offsets rise in
    step with the CDP numbers. That step is twice the distance between CDPs.
    """
    if (both := ends(headers, metre)) is not None:
        return dict(zip(STATION_PLACES, [*both[0].T, *both[1].T], strict=True))
    _, record, count = np.unique(headers["fldr"], return_inverse=True, return_counts=True)
    cdp, offset = (v - (np.bincount(record, v) / count)[record] for v in (headers["cdp"], offsets))
    step = cdp @ offset / np.maximum(cdp @ cdp, 1e-9)
    if len(count) < 2 or not np.abs(offset - step * cdp).max() < 1.01 * abs(step):
        return {}
    x = step * (headers["cdp"] - headers["cdp"].min()) / 2 - offsets / 2
    x, y = (np.bincount(record, x) / count)[record], np.zeros(len(x))
    return dict(zip(STATION_PLACES, [x, y, x + offsets, y], strict=True))


def grid_lines(headers: Headers, gather: Array) -> dict[str, Array]:
    """Inline and crossline of each trace, if each gather is one bin of its own."""
    inline, crossline = headers["iline"], headers["xline"]
    bins = _ranks(inline, crossline)
    one_to_one = _is_function(bins, of=gather) and _is_function(gather, of=bins)
    if one_to_one and (inline.any() or crossline.any()):
        return {"inline": inline, "crossline": crossline}
    return {}


def _bin_numbers(name: str, places: Array | None, size: float | None) -> Array:
    """Bins along the principal axes of the midpoints; without a size, midpoints must coincide."""
    if places is None:
        raise InputError(f"{name}: it has no coordinates from which to make CMP bins.")
    centred = places - places.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1]
    across, along = (centred @ (axes * np.sign(axes[np.abs(axes).argmax(axis=0), [0, 1]]))).T
    along, across = along - along.min(), across - across.min()
    if size is None:
        steps = np.diff(np.unique(along.round(1)))
        steps = steps[steps > 1]  # Less than this is the rounding of coordinates.
        size = float(np.median(steps)) if len(steps) else np.inf
        order = np.argsort(along)
        gaps = np.diff(along[order], prepend=0) > 1
        numbers = (1 + np.cumsum(gaps))[np.argsort(order)]
        scatter = np.ptp(along[numbers == np.bincount(numbers).argmax()])
        if np.ptp(across) > size or scatter > 2 or numbers.max() > len(numbers) / 2:
            raise InputError(
                f"{name}: it has no CDP numbers, and its midpoints do not fall on common points "
                "of a line. Give --bin-size in metres, or name a header with --gather-key."
            )
        return numbers
    crooked = np.ptp(across) < 0.1 * np.ptp(along)
    column = np.rint(along / size).astype(np.int64)
    row = np.zeros_like(column) if crooked else np.rint(across / size).astype(np.int64)
    return 1 + row * (column.max() + 1) + column


def _ranks(major: Array, minor: Array) -> Array:
    keys = major.astype(np.int64) * 2**32 + minor.astype(np.int64)
    return np.unique(keys, return_inverse=True)[1]


def _varies(values: Array) -> bool:
    return bool(values.min() != values.max())


def _is_function(values: Array, of: Array) -> bool:
    _, first, inverse = np.unique(of, return_index=True, return_inverse=True)
    return bool((values[first][inverse] == values).all())
