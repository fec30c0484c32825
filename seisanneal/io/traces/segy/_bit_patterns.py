"""Find the format of samples from their bits, since the format code is often wrong.

An IBM float is a sign, a power of 16 and six hexadecimal digits, of which the first is never zero.
In an IEEE float the same four bits are zero from 2 to 2.25, from 8 to 9, from 32 to 36, and so on.
Either format, read as the other, gives wrong amplitudes in a trace that still looks like data. The
tests here are our own.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisanneal.io.traces.segy._sample_formats import IBM, IEEE, INT8, INT32, NAMED, UINT8, decode
from seisanneal.messages._errors import note
from seisanneal.numerics._arrays import Array

_MAGNITUDE = 0x7FFFFFFF  # every bit but the sign
_ROCK_VELOCITIES = np.array([1400, 7000])  # m/s
_FEW = 8  # distinct values, below which a pattern may be chance
_NAMES = {IBM: "IBM", IEEE: "IEEE", INT32: "4-byte integers"}


@np.errstate(invalid="ignore")  # In the wrong format, some words are NaN.
def four_byte_format(name: str, raw: Array, label: int, endian: str, metre: float) -> int:
    """The format of 4-byte samples: IBM, IEEE or INT32. The label stands if the bits cannot tell.

    Args:
        name: What notes call the file.
        raw: The bytes of the samples of some traces, shape (trace, byte).
        label: The format code of the binary header.
        endian: The byte order, '<' or '>'.
        metre: The file's length unit in metres, since the samples may be velocities.
    """
    traces = raw.view(f"{endian}u4").astype(np.uint32)
    words = np.unique(traces[traces & _MAGNITUDE != 0])
    if not len(words):
        return label
    as_velocities, found = _format_of_velocities(words, metre), label
    if _are_integers(words, label):
        found = INT32
    elif label == INT32:
        found = IEEE if _leading_digit_is_zero(words).any() else IBM
    elif label == IBM and _are_ieee(traces, words, as_velocities):
        found = IEEE
    elif label == IEEE and _are_ibm(traces, words, as_velocities):
        found = IBM
    if found != label:
        note(
            f"{name}: its samples are labelled {_NAMES[label]} but have the bit patterns of "
            f"{_NAMES[found]}, and are read so. --sample-format {_setting_value(label)} "
            "overrules this."
        )
    elif as_velocities and found not in (INT32, as_velocities):
        read, instead = (_values(words[[0, -1]], code) for code in (found, as_velocities))
        note(
            f"{name}: its samples run from {read[0]:.6g} to {read[1]:.6g} as labelled, and from "
            f"{instead[0]:.6g} to {instead[1]:.6g} as {_NAMES[as_velocities]} floats. Their "
            "bits do not tell which is right. For the latter, convert it with --sample-format "
            f"{_setting_value(as_velocities)}."
        )
    return found


def one_byte_format(raw: Array) -> int:
    """INT8 or UINT8, whichever gives smoother traces. The wrong one makes jumps of 255."""
    signed, unsigned = (np.abs(np.diff(decode(raw, code, ">"))).sum() for code in (INT8, UINT8))
    return INT8 if signed <= unsigned else UINT8


def _setting_value(code: int) -> str:
    return next(name for name, each in NAMED.items() if each == code)


def _are_integers(words: Array, label: int) -> bool:
    """Whether the words are integers.

    Integers read as floats are under 1e-33 or over 1e33, and floats read as integers are near 1e9.
    """
    if len(words) < (2 * _FEW if label == INT32 else _FEW // 2):
        return label == INT32
    if label == INT32:  # As floats, would nearly all have an ordinary exponent?
        exponents = (words & _MAGNITUDE) >> 24
        return bool(np.mean((exponents >= 0x30) & (exponents < 0x50)) < 0.99)
    return bool(np.mean(np.abs(words.view(np.int32).astype(float)) < 2**26) > 0.95)


def _are_ieee(traces: Array, words: Array, as_velocities: int | None) -> bool:
    """Whether words that are labelled IBM are IEEE floats."""
    if len(words) >= _FEW and _are_whole(words, IEEE) and not _are_whole(words, IBM):
        return True
    # Some writers of IBM floats fix the exponent, and then the first digit is mostly zero.
    share = np.mean(_leading_digit_is_zero(words & _MAGNITUDE) & (words & 0xFFFFF != 0))
    if _is_large_sample(words):
        return bool(0.03 < share < 0.2)
    if not share or len(np.unique((words & _MAGNITUDE) >> 24)) < 2:
        return _smoother_as(traces, IEEE)
    expected = _expected_leading_zeros(words)
    as_expected = 0.5 * expected <= share * len(words) <= 6 * expected
    return as_expected or as_velocities == IEEE or _smoother_as(traces, IEEE)


def _are_ibm(traces: Array, words: Array, as_velocities: int | None) -> bool:
    """Whether words that are labelled IEEE are IBM floats."""
    if _leading_digit_is_zero(words).any():
        return False
    if _is_large_sample(words) or _smoother_as(traces, IBM):
        return True
    # A waveform takes every magnitude, but a layered model may skip those with a leading zero.
    is_wave = words[0] <= _MAGNITUDE < words[-1]
    if is_wave:
        whole = len(words) >= 2 * _FEW and _are_whole(words, IBM) and not _are_whole(words, IEEE)
        sizes = np.unique((words & _MAGNITUDE) >> 17)  # the magnitudes, to about 1%
        return whole or _expected_leading_zeros(words) >= _FEW or len(sizes) >= 120
    return _expected_leading_zeros(words) > 0 and as_velocities == IBM


def _is_large_sample(words: Array) -> bool:
    """Whether the words are so many and varied that IEEE floats would include leading zeros."""
    return len(words) >= 500 and len(np.unique(words >> 24)) >= 5


def _leading_digit_is_zero(words: Array) -> Array:
    """Which words, read as IBM floats, have a fraction whose first hexadecimal digit is zero."""
    return words & 0x00F00000 == 0


def _expected_leading_zeros(words: Array) -> int:
    """How many of the words would have a leading zero if they were IEEE floats.

    It is estimated from the counts in the ranges of magnitude on either side of each such range.
    """
    counts = np.bincount((words & _MAGNITUDE) >> 20, minlength=2048)
    return int(np.minimum(counts[15:-1:16], counts[17::16]).sum())


def _values(words: Array, code: int) -> Array:
    return decode(words.astype(">u4").reshape(1, -1).view(np.uint8), code, ">").reshape(words.shape)


def _are_whole(words: Array, code: int) -> bool:
    values = _values(words, code)
    return bool(np.isfinite(values).all() and (values == np.rint(values)).all())


def _format_of_velocities(words: Array, metre: float) -> int | None:
    """The float format in which all the words are velocities of rocks, if only one gives that."""
    speeds = {code: _values(words, code) for code in (IBM, IEEE)}
    least, most = _ROCK_VELOCITIES / metre
    fits = [code for code, v in speeds.items() if ((v >= least) & (v <= most)).all()]
    if len(words) < 2 or len(fits) != 1 or (fits == [IBM] and _leading_digit_is_zero(words).any()):
        return None
    return fits[0]


def _smoother_as(traces: Array, code: int) -> bool:
    """Whether the traces are smooth in this float format and have kinks in the other.

    The wrong format bends a trace wherever the IEEE exponent changes, so only those places are
    used.
    """
    if traces.shape[1] < 6:
        return False
    windows = sliding_window_view(traces, 6, axis=1)
    windows = windows[windows[..., 2] >> 23 != windows[..., 3] >> 23]
    here, there = (_unevenness(windows, each) for each in (code, IBM + IEEE - code))
    return bool(len(windows) and np.mean((here < 0.2) & (there > 0.5)) >= 0.5)


def _unevenness(windows: Array, code: int) -> Array:
    """For each window, the range of the steps between its samples divided by their mean."""
    with np.errstate(all="ignore"):
        steps = np.diff(_values(windows, code).astype(float))
        return np.ptp(steps, axis=1) / np.abs(steps.mean(axis=1))
