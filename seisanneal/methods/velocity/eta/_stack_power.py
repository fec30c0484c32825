"""The power of the stacks of short windows, under many trial shifts of their traces."""

from typing import Any

import numpy as np

from seisanneal.compilation._jit import bare, inlined
from seisanneal.compilation._vectors import load, store
from seisanneal.numerics._arrays import Array

MOST_TRIALS = 32  # of bends, and of drifts


def stack_powers(spectra: Array, bends: Array, drifts: Array) -> Array:
    """Of the stacks (window, bend, drift) of spectra (window, trace, harmonic).

    A trial turns the first harmonic by the sum of a bend and a drift, each (trial, window, trace).
    """
    power = np.zeros((len(spectra), len(drifts), MOST_TRIALS), np.float32)
    work = np.empty((3, spectra.shape[1], 2, MOST_TRIALS), np.float32)
    _add_powers(spectra, _turns(bends), _turns(drifts), work, power)
    return power.swapaxes(1, 2)[:, : len(bends)]


def _turns(angles: Array) -> Array:
    """Their cosines and sines, (window, trace, 2, trial)."""
    turns, single = np.zeros((*angles.shape[1:], 2, MOST_TRIALS), np.float32), angles.astype("f4")
    turns.transpose(2, 3, 0, 1)[:, : len(angles)] = np.cos(single), np.sin(single)
    return turns


@bare
def _add_powers(spectra: Array, bends: Array, drifts: Array, work: Array, power: Array) -> None:
    bent, drifted, terms = work[0], work[1], work[2]  # at the harmonic in hand
    for w in range(len(spectra)):
        for f in range(spectra.shape[2]):
            for k in range(spectra.shape[1]):
                bend, drift, value = _taken(bends[w, k]), _taken(drifts[w, k]), spectra[w, k, f]
                if f:
                    bend, drift = (
                        _product(bend, _taken(bent[k])),
                        _product(drift, _taken(drifted[k])),
                    )
                _put(bent[k], bend)
                _put(drifted[k], drift)
                _put(terms[k], _product(bend, (value.real, value.imag)))
            for d in range(power.shape[1]):
                real = imaginary = load(power[w, d], MOST_TRIALS) * 0
                for k in range(spectra.shape[1]):
                    (a, b), c, s = _taken(terms[k]), drifted[k, 0, d], drifted[k, 1, d]
                    real, imaginary = real + a * c - b * s, imaginary + a * s + b * c
                before = load(power[w, d], MOST_TRIALS)
                store(power[w, d], before + real * real + imaginary * imaginary)


@inlined
def _taken(parts: Array) -> tuple[Any, Any]:
    return load(parts[0], MOST_TRIALS), load(parts[1], MOST_TRIALS)


@inlined
def _put(parts: Array, number: tuple[Any, Any]) -> None:
    store(parts[0], number[0])
    store(parts[1], number[1])


@inlined
def _product(a: tuple[Any, Any], b: tuple[Any, Any]) -> tuple[Any, Any]:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]
