"""Tell how samples are written from their bits, since the format code is often wrong.

An IBM float is a sign, a power of 16 and six hexadecimal digits, of which the first is never zero.
In IEEE floats those four bits are zero from 2 to 2.25, from 8 to 9, from 32 to 36, and so on.
Either kind read as the other mostly rises and falls with the truth, and so looks like data.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisanneal.io.traces.segy._sample_formats import IBM, IEEE, INT8, INT32, NAMED, UINT8, decode
from seisanneal.messages._errors import note
from seisanneal.numerics._arrays import Array

_SIZE = 0x7FFFFFFF  # all but the sign
_ROCK = np.array([1400, 7000])  # m/s
_FEW = 8  # distinct values, below which a pattern may be chance
_NAMES = {IBM: "IBM", IEEE: "IEEE", INT32: "4-byte integers"}


@np.errstate(invalid="ignore")  # In the wrong format, some words are NaN.
def four_byte_format(name: str, raw: Array, label: int, endian: str, metre: float) -> int:
    """IBM, IEEE or INT32, as the bits of some traces (trace, byte) show it, else as labelled.

    `metre` is the file's unit of length, in which it may hold velocities.
    """
    traces = raw.view(f"{endian}u4").astype(np.uint32)
    words = np.unique(traces[traces & _SIZE != 0])
    if not len(words):
        return label
    rock, found = _format_of_rock(words, metre), label
    if _are_integers(words, label):
        found = INT32
    elif label == INT32:
        found = IEEE if _zero_led(words).any() else IBM
    elif label == IBM and _are_ieee(traces, words, rock):
        found = IEEE
    elif label == IEEE and _are_ibm(traces, words, rock):
        found = IBM
    if found != label:
        note(
            f"{name}: its samples are labelled {_NAMES[label]} but have the bit patterns of "
            f"{_NAMES[found]}, and are read so. --sample-format {_flag(label)} overrules this."
        )
    elif rock and found not in (INT32, rock):
        read, instead = (_values(words[[0, -1]], code) for code in (found, rock))
        note(
            f"{name}: its samples run from {read[0]:.6g} to {read[1]:.6g} as labelled, and from "
            f"{instead[0]:.6g} to {instead[1]:.6g} as {_NAMES[rock]} floats. Their bits do not "
            f"tell which is right. For the latter, convert it with --sample-format {_flag(rock)}."
        )
    return found


def one_byte_format(raw: Array) -> int:
    """INT8 or UINT8: a trace jumps by 255 wherever the wrong one wraps round."""
    signed, unsigned = (np.abs(np.diff(decode(raw, code, ">"))).sum() for code in (INT8, UINT8))
    return INT8 if signed <= unsigned else UINT8


def _flag(code: int) -> str:
    return next(name for name, each in NAMED.items() if each == code)


def _are_integers(words: Array, label: int) -> bool:
    """Integers are floats under 1e-33 or past 1e33, and floats are integers near a billion."""
    if len(words) < (2 * _FEW if label == INT32 else _FEW // 2):
        return label == INT32
    if label == INT32:
        exponents = (words & _SIZE) >> 24
        return bool(np.mean((exponents >= 0x30) & (exponents < 0x50)) < 0.99)
    return bool(np.mean(np.abs(words.view(np.int32).astype(float)) < 2**26) > 0.95)


def _are_ieee(traces: Array, words: Array, rock: int | None) -> bool:
    if len(words) >= _FEW and _whole(words, IEEE) and not _whole(words, IBM):
        return True
    # Some writers of IBM floats fix the exponent, and then the first digit is mostly zero.
    share = np.mean(_zero_led(words & _SIZE) & (words & 0xFFFFF != 0))
    if _many(words):
        return bool(0.03 < share < 0.2)
    if not share or len(np.unique((words & _SIZE) >> 24)) < 2:
        return _smoother_as(traces, IEEE)
    runs_through = 0.5 * _beside_gaps(words) <= share * len(words) <= 6 * _beside_gaps(words)
    return runs_through or rock == IEEE or _smoother_as(traces, IEEE)


def _are_ibm(traces: Array, words: Array, rock: int | None) -> bool:
    if _zero_led(words).any():
        return False
    if _many(words) or _smoother_as(traces, IBM):
        return True
    # A wave passes through every size, but a model of layers may skip some.
    is_wave = words[0] <= _SIZE < words[-1]
    if is_wave:
        whole = len(words) >= 2 * _FEW and _whole(words, IBM) and not _whole(words, IEEE)
        sizes = np.unique((words & _SIZE) >> 17)  # to a hundredth
        return whole or _beside_gaps(words) >= _FEW or len(sizes) >= 120
    return _beside_gaps(words) > 0 and rock == IBM


def _many(words: Array) -> bool:
    return len(words) >= 500 and len(np.unique(words >> 24)) >= 5


def _zero_led(words: Array) -> Array:
    return words & 0x00F00000 == 0


def _beside_gaps(words: Array) -> int:
    """How many of the words would be led by a zero, to judge by those just below and above."""
    counts = np.bincount((words & _SIZE) >> 20, minlength=2048)
    return int(np.minimum(counts[15:-1:16], counts[17::16]).sum())


def _values(words: Array, code: int) -> Array:
    return decode(words.astype(">u4").reshape(1, -1).view(np.uint8), code, ">").reshape(words.shape)


def _whole(words: Array, code: int) -> bool:
    values = _values(words, code)
    return bool(np.isfinite(values).all() and (values == np.rint(values)).all())


def _format_of_rock(words: Array, metre: float) -> int | None:
    """The format in which the words are the velocities of rocks, if there is only one."""
    speeds = {code: _values(words, code) for code in (IBM, IEEE)}
    least, most = _ROCK / metre
    fits = [code for code, v in speeds.items() if ((v >= least) & (v <= most)).all()]
    if len(words) < 2 or len(fits) != 1 or (fits == [IBM] and _zero_led(words).any()):
        return None
    return fits[0]


def _smoother_as(traces: Array, code: int) -> bool:
    """Whether smooth traces bend or jump in the other format wherever IEEE's exponent changes."""
    if traces.shape[1] < 6:
        return False
    windows = sliding_window_view(traces, 6, axis=1)
    windows = windows[windows[..., 2] >> 23 != windows[..., 3] >> 23]
    here, there = (_unevenness(windows, each) for each in (code, IBM + IEEE - code))
    return bool(len(windows) and np.mean((here < 0.2) & (there > 0.5)) >= 0.5)


def _unevenness(windows: Array, code: int) -> Array:
    """The range of the steps between samples, over their mean."""
    with np.errstate(all="ignore"):
        steps = np.diff(_values(windows, code).astype(float))
        return np.ptp(steps, axis=1) / np.abs(steps.mean(axis=1))
