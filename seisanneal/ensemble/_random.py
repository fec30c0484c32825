"""Random streams keyed by (seed, site, replica, epoch), and so the same on any worker.

Compiled code uses SplitMix64: its state is one word, so a stream costs nothing to open. A numpy
Generator takes longer to pass to numba than a short epoch takes to run.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload_method

from seisanneal.compilation._jit import inlined
from seisanneal.numerics._arrays import Array

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio


class Purpose(IntEnum):
    """Keeps apart the streams that one replica uses for different things."""

    START = 0
    MOVES = 1
    RESAMPLING = 2


class Stream(NamedTuple):
    """In compiled code, has the `random`, `integers` and `normal` of a numpy Generator."""

    counter: Array


@inlined
def _mix(word: Any) -> Any:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


def stream_keys(seed: int, purpose: Purpose, epoch: int, sites: range, replicas: range) -> Array:
    """The 64-bit key of each stream, (site, replica)."""
    root = np.random.SeedSequence([seed, purpose, epoch]).generate_state(1, np.uint64)
    by_site = _mix(root + _INCREMENT * np.array(sites, np.uint64))
    return _mix(by_site[:, None] + _INCREMENT * np.array(replicas, np.uint64))


@inlined
def _bits(counter: Array, count: int) -> Any:
    """Advance the stream, and return an integer of `count` random bits."""
    counter[0] += _INCREMENT
    return np.int64(_mix(counter[0]) >> np.uint64(64 - count))


@inlined
def _uniform(counter: Array) -> float:
    return _bits(counter, 53) * 2.0**-53


@inlined
def _integer_below(counter: Array, count: int) -> int:
    """A uniform integer from 0 to count - 1. Integer arithmetic gives small ones faster."""
    if 0 <= count < 2**16:
        return _bits(counter, 47) * np.int64(count) >> 47
    return int(_uniform(counter) * count)


def _overload_stream_method(name: str) -> Callable[..., Any]:
    return overload_method(types.NamedUniTuple, name, jit_options={"_nrt": False})  # type: ignore[call-arg]


# numba compares the signatures of an overload and its implementation, annotations included.
@_overload_stream_method("random")
def _random(rng):  # type: ignore[no-untyped-def]
    if rng.instance_class is Stream:
        return lambda rng: _uniform(rng.counter)
    return None


@_overload_stream_method("integers")
def _integers(rng, count):  # type: ignore[no-untyped-def]
    if rng.instance_class is Stream:
        return lambda rng, count: _integer_below(rng.counter, count)
    return None


@_overload_stream_method("normal")
def _normal(rng):  # type: ignore[no-untyped-def]
    if rng.instance_class is Stream:
        return lambda rng: _polar_normal(rng.counter)
    return None


@inlined
def _polar_normal(counter: Array) -> float:
    """A standard normal number, by the polar method."""
    while True:
        x, y = 2 * _uniform(counter) - 1, 2 * _uniform(counter) - 1
        squared_radius = x * x + y * y
        if 0 < squared_radius < 1:
            return x * np.sqrt(-2 * np.log(squared_radius) / squared_radius)
