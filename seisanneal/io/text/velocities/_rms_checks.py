"""Tell RMS velocity in time from the other velocities, by what a file says of itself."""

import re
from pathlib import Path

import numpy as np

from seisanneal.io.text.tables._header import words
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array, evenly

_VELOCITY = r"vel|vels|velocity|velocities"
_KINDS = {
    "interval velocity": rf"(int|interval|instantaneous) ({_VELOCITY})|({_VELOCITY}) int|[td]?vint",
    "average velocity": rf"(ave?|avg|average) ({_VELOCITY})|({_VELOCITY}) avg?|[td]?vav[eg]",
    "velocity in depth": (
        r"depth (domain|step|increment|sampl\w+|velocity)|domain depth|(?<!unit )in depth|dvrms"
    ),
}
_RMS = rf"t?vrms|vnmo|(rms|nmo|dmo|stack|stacking) ({_VELOCITY})"
_IN_TIME = r"time domain|domain time|in time|twt"


def refuse_other_velocity(path: Path, title: str) -> None:
    """Refuse a file whose title speaks of interval velocity, average velocity or depth.

    A title that also speaks of RMS velocity in time may be saying how one was made from the other,
    so it only gets a note.
    """
    said = words(title)
    for kind, pattern in _KINDS.items():
        if re.search(rf"\b({pattern})\b", said):
            if not re.search(rf"\b({_IN_TIME if 'depth' in kind else _RMS})\b", said):
                raise other_velocity(path, kind)
            note(f"{path}: it is taken for RMS velocity in time, though it speaks of {kind} too.")


def note_impossible_rms(path: Path, time: Array, velocity: Array) -> None:
    """Note a velocity (cmp, time) that cannot be an RMS velocity at most of its CMPs.

    By Dix's equation t vrms^2 is the integral of vint^2, so it never falls and has no steps.
    """
    some = velocity[evenly(len(velocity), 100)][:, time > 0]
    moment = time[time > 0] * some**2
    # RMS velocity can change quickly at early times, so the first quarter is not searched.
    steps = np.abs(np.diff(np.log(some[:, some.shape[1] // 4 :])))
    falls = moment < 0.9 * np.maximum.accumulate(moment, axis=1)
    if np.mean(falls.any(axis=1) | (steps > 0.1).any(axis=1)) > 0.5:
        note(f"{path}: it changes more abruptly than RMS velocity can. Is it interval velocity?")


def other_velocity(path: Path, kind: str) -> InputError:
    return InputError(
        f"{path}: it holds {kind}, and RMS velocity in two-way time is needed. If it is labelled "
        "wrongly, say what it holds, as in --columns cmp,time,vrms."
    )
