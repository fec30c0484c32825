"""The power of the stacks of short windows, under many trial shifts of their traces."""

from typing import Any

import numpy as np

from seisanneal.compilation._jit import bare, inlined
from seisanneal.compilation._vectors import load, store
from seisanneal.numerics._arrays import Array

MOST_TRIALS = 32  # The most shifts, and the most drifts. It is the length of the vectors.


def stack_powers(spectra: Array, shifts: Array, drifts: Array) -> Array:
    """Compute the power of each window's stack, for every pair of a trial shift and a trial drift.

    Args:
        spectra: The complex spectra S at harmonics f = 1, 2, ..., shape (window, trace, harmonic).
        shifts: Phases of the first harmonic in radians, shape (trial, window, trace).
        drifts: Further phases, likewise.

    Returns:
        sum_f |sum_traces S exp(i f (shift + drift))|^2, of shape (window, shift, drift).
    """
    power = np.zeros((len(spectra), len(drifts), MOST_TRIALS), np.float32)
    work = np.empty((3, spectra.shape[1], 2, MOST_TRIALS), np.float32)
    _add_powers(spectra, _phasors(shifts), _phasors(drifts), work, power)
    return power.swapaxes(1, 2)[:, : len(shifts)]


def _phasors(angles: Array) -> Array:
    """The cosines and sines of angles (trial, window, trace), as (window, trace, 2, trial)."""
    phasors, single = np.zeros((*angles.shape[1:], 2, MOST_TRIALS), np.float32), angles.astype("f4")
    phasors.transpose(2, 3, 0, 1)[:, : len(angles)] = np.cos(single), np.sin(single)
    return phasors


@bare
def _add_powers(spectra: Array, shifts: Array, drifts: Array, work: Array, power: Array) -> None:
    # The phasors of each harmonic are those of the one before, times those of the first.
    shifted, drifted, terms = work[0], work[1], work[2]
    for w in range(len(spectra)):
        for f in range(spectra.shape[2]):
            for k in range(spectra.shape[1]):
                shift, drift = _load_complex(shifts[w, k]), _load_complex(drifts[w, k])
                value = spectra[w, k, f]
                if f:
                    shift = _product(shift, _load_complex(shifted[k]))
                    drift = _product(drift, _load_complex(drifted[k]))
                _store_complex(shifted[k], shift)
                _store_complex(drifted[k], drift)
                _store_complex(terms[k], _product(shift, (value.real, value.imag)))
            for d in range(power.shape[1]):
                real = imaginary = load(power[w, d], MOST_TRIALS) * 0
                for k in range(spectra.shape[1]):
                    (a, b), c, s = _load_complex(terms[k]), drifted[k, 0, d], drifted[k, 1, d]
                    real, imaginary = real + a * c - b * s, imaginary + a * s + b * c
                before = load(power[w, d], MOST_TRIALS)
                store(power[w, d], before + real * real + imaginary * imaginary)


@inlined
def _load_complex(parts: Array) -> tuple[Any, Any]:
    return load(parts[0], MOST_TRIALS), load(parts[1], MOST_TRIALS)


@inlined
def _store_complex(parts: Array, number: tuple[Any, Any]) -> None:
    store(parts[0], number[0])
    store(parts[1], number[1])


@inlined
def _product(a: tuple[Any, Any], b: tuple[Any, Any]) -> tuple[Any, Any]:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]
