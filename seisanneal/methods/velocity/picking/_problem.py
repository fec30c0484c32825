"""Toldi's velocity analysis without picking, as a problem to anneal."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import uniform_filter1d

from seisanneal.compilation._jit import inlined
from seisanneal.ensemble._problem import Move, Problem, Random, Replica
from seisanneal.numerics._arrays import Array

_RISE, _FALL, _JUMP = 0.25, 3.0, 1.0  # Compaction makes a rise in velocity likelier than a fall.
_FAULT = 0.04  # A neighbour that differs by more than this share costs little more:
_ADRIFT = 0.1  # this much of it, which brings a CMP without events back to the others.
_HAT, _STRAIGHTEN, _CHAIN, _COPY, _TAIL, _LEAP = range(6)
# The scratch array is rows of one float a knot, and then a row for each neighbour's velocity.
_TRIAL, _COST, _TRIAL_COST, _SPAN, _NEIGHBOUR = range(5)


@dataclass
class IntervalPicking(Problem):
    """Find the interval velocities whose RMS velocity collects the most semblance.

    Attributes:
        gain: What a path earns at each (site, knot, slowness), in multiples of `unit`.
        peaks: The knot, slowness and gain of the highest peaks, earliest first; (site, peak, 3).
        coupling: The weight of each (site, neighbour).
        unit: Gain is held as 16-bit integers, to keep a survey in memory.
        spacing: Between knots, s. The first knot is at time zero.
        least_slowness: Of the first column of `gain`, s/m.
        slowness_step: Between its columns.
        vint_min: m/s.
        vint_max: m/s.
        blockiness: The weight of steps in interval velocity.
        sinking: The cost at a knot of an interval velocity below the RMS velocity, by its share.
        likely: An RMS velocity (site, knot) to start from, if one is known. Half of the replicas of
            an uncoupled site start at random instead.

    Notes:
        The state is u = t vrms^2 at each knot. Its slope is vint^2, so a change between two knots
        touches only the layers between them. The energy is

            - sum gain(t, vrms)  +  blockiness sum (max(s / 4, -3 s) + s^2)
            + sinking sum max(1 - vint / vrms, 0)
            + sum coupling min(g, 3.6% + g / 10),

        where s = (b - a) / (b + a), for successive slopes a and b, is nearly the step in ln vint,
        and g = |vrms / neighbour's vrms - 1|.
    """

    gain: Array
    peaks: Array
    coupling: Array
    unit: float
    spacing: float
    least_slowness: float
    slowness_step: float
    vint_min: float
    vint_max: float
    blockiness: float
    sinking: float = 0.0
    likely: Array = field(default_factory=lambda: np.empty((0, 0)))

    moves = (Move(7, step=0.2), Move(2), Move(4), Move(2), Move(1, step=0.5), Move(2))
    terms = ("semblance", "blockiness", "lateral")

    @property
    def sites(self) -> int:
        return len(self.gain)

    @property
    def scratch_size(self) -> int:
        return (_NEIGHBOUR + self.coupling.shape[1]) * self.gain.shape[1]

    def start(self, site: int, rng: np.random.Generator) -> Array:
        """The likely path, or interval velocity that grows at a random rate from a random value."""
        layers = self.gain.shape[1] - 1
        # Neighbours with little evidence would follow each other's random starts, and stay astray.
        if len(self.likely) and (rng.random() < 0.5 or self.coupling.size):
            squares = uniform_filter1d(np.diff(np.arange(layers + 1) * self.likely[site] ** 2), 5)
            squares = squares.clip(1.001 * self.vint_min**2, 0.999 * self.vint_max**2)
            return np.append(0, np.cumsum(squares * self.spacing))
        top, bottom = self.vint_min * (self.vint_max / self.vint_min) ** np.sort(rng.random(2))
        vint = np.linspace(top, bottom, layers)
        return np.append(0, np.cumsum(vint**2 * self.spacing))

    def energy(self, replica: Replica) -> float:
        u, scratch, knots = replica.state, replica.scratch, len(replica.state)
        for n in range(len(replica.neighbours)):
            leader = replica.leaders[max(replica.neighbours[n], 0)]
            for k in range(1, knots):
                scratch[(_NEIGHBOUR + n) * knots + k] = math.sqrt(leader[k] / (k * self.spacing))
        earned = rough = apart = scratch[_COST * knots] = 0.0
        for k in range(1, knots):
            gain, lateral, prior = _at_knot(self, replica, k, u)
            scratch[_COST * knots + k] = lateral - gain + prior
            earned, rough, apart = earned + gain, rough + prior, apart + lateral
        replica.terms[0], replica.terms[1], replica.terms[2] = -earned, rough, apart
        return rough + apart - earned

    def propose(self, replica: Replica, kind: int, step: float, rng: Random) -> float:
        """Change u strictly between the knots a and b. A b past the last knot frees the end."""
        u, trial, last = replica.state, replica.scratch, len(replica.state) - 1
        c = 1 + rng.integers(last)
        reach = 6 if kind == _HAT else 24
        a = max(c - 1 - int(reach * rng.random() ** 2), 0)
        b = min(c + 1 + int(reach * rng.random() ** 2), last + 1)
        if kind == _HAT:
            size = step * (2 * rng.random() - 1) * (u[c] - u[c - 1]) * min(c - a, b - c)
            _bend(u, trial, a, c, b, size)
        elif kind == _LEAP:  # One knot goes anywhere, or two, so that neither bars the other's way.
            a, b = c - 1, min(c + 1 + rng.integers(2), last + 1)
            for k in range(c, b):
                trial[k] = u[k] + (u[k] - u[k - 1]) * rng.normal() / 2
        elif kind == _TAIL:
            b, stretch = last + 1, 1 + step * (2 * rng.random() - 1)
            for k in range(a + 1, b):
                trial[k] = u[a] + stretch * (u[k] - u[a]) if k <= c else u[k] + trial[c] - u[c]
        elif kind == _COPY:
            n = rng.integers(len(replica.neighbours)) if len(replica.neighbours) else -1
            if n < 0 or replica.neighbours[n] < 0:
                return math.inf
            if rng.integers(8) == 0:
                a, b = (0, b) if rng.integers(2) else (a, last + 1)
            _splice(u, trial, a, b, replica.leaders[replica.neighbours[n]])
        elif kind == _CHAIN:
            a, b = _chain(self, replica, rng)
        else:
            straight = u[a] + (u[min(b, last)] - u[a]) * (c - a) / (min(b, last) - a)
            _kink(u, trial, a, c, b, u[c] if rng.integers(2) else straight)
        return _change(self, replica, a, b) if b > a + 1 else math.inf

    def accept(self, replica: Replica) -> None:
        u, scratch, knots = replica.state, replica.scratch, len(replica.state)
        a, b = int(scratch[_SPAN * knots]), int(scratch[_SPAN * knots + 1])
        for k in range(a + 1, b):
            u[k] = scratch[k]
        for k in range(max(a, 1), min(b + 1, knots)):
            scratch[_COST * knots + k] = scratch[_TRIAL_COST * knots + k]


def rms_velocity(states: Array, spacing: float, time: Array) -> Array:
    """The RMS velocity of states (..., knot) at these times."""
    place = np.clip(time / spacing, 1e-3, states.shape[-1] - 1)
    knot = np.minimum(place.astype(int), states.shape[-1] - 2)
    u = states[..., knot] + (place - knot) * (states[..., knot + 1] - states[..., knot])
    return np.sqrt(u / (place * spacing))


def highest_peaks(gain: Array, slowness: Array, count: int) -> Array:
    """The `peaks` of one site's gain (knot, slowness)."""
    padded = np.pad(gain, 1, constant_values=-np.inf)
    across = np.maximum(np.maximum(padded[:, :-2], padded[:, 2:]), padded[:, 1:-1])
    summit = (gain >= across[1:-1]) & (gain >= 0.8 * np.maximum(across[:-2], across[2:]))
    summit[-1, gain[-1].argmax()] = True  # so that there is always one
    knots, columns = np.nonzero(summit[1:])
    best = np.sort(np.resize(np.argsort(-gain[knots + 1, columns], kind="stable"), count))
    knots, columns = knots[best] + 1, columns[best]
    return np.stack([knots, slowness[columns], gain[knots, columns]], axis=1)


@inlined
def _bend(u: Array, trial: Array, a: int, c: int, b: int, size: float) -> None:
    """Add a hat that peaks at c; a free end stays raised."""
    up, down = size / (c - a), size / (b - c) if b < len(u) else 0.0
    for k in range(a + 1, c):
        trial[k] = u[k] + up * (k - a)
    for k in range(c, b):
        trial[k] = u[k] + size - down * (k - c)


@inlined
def _kink(u: Array, trial: Array, a: int, c: int, b: int, value: float) -> None:
    """Two layers of constant velocity that meet at c; with a free end, one."""
    upper = (value - u[a]) / (c - a)
    lower = (u[b] - value) / (b - c) if b < len(u) else upper
    for k in range(a + 1, b):
        trial[k] = value + (upper if k < c else lower) * (k - c)


@inlined
def _splice(u: Array, trial: Array, a: int, b: int, other: Array) -> None:
    """Another model's layers, tilted to meet this one at both ends."""
    gap = u[a] - other[a]
    tilt = (u[b] - other[b] - gap) / (b - a) if b < len(u) else 0.0
    for k in range(a + 1, b):
        trial[k] = other[k] + gap + tilt * (k - a)


@inlined
def _chain(problem: IntervalPicking, replica: Replica, rng: Random) -> tuple[int, int]:
    """Leave the path, run straight from peak to peak, and rejoin it or run on to the end.

    Peaks are narrow and most of a panel is flat, so no series of small moves finds its way there.
    """
    u, trial, peaks = replica.state, replica.scratch, problem.peaks[replica.site]
    first = rng.integers(len(peaks))
    a = c = max(int(peaks[first, 0]) - 1 - int(16 * rng.random() ** 2), 0)
    links = 1 + int(12 * rng.random() ** 3)
    trial[a], slope = u[a], u[a] - u[a - 1] if a else 0.0
    least, most = problem.vint_min**2 * problem.spacing, problem.vint_max**2 * problem.spacing
    for p in range(first, len(peaks)):
        knot = int(peaks[p, 0])
        if knot <= c:
            continue
        rise = (knot * problem.spacing / peaks[p, 1] ** 2 - trial[c]) / (knot - c)
        if not least < rise < most:
            continue
        if c > a and rng.random() * (1 + 8 * _step(slope, rise)) > 1.5 * peaks[p, 2]:
            continue
        for k in range(c + 1, knot + 1):
            trial[k] = trial[c] + rise * (k - c)
        c, slope, links = knot, rise, links - 1
        if links == 0:
            break
    if c == a:
        return a, a
    b = len(u) if rng.integers(6) == 0 else min(c + 1 + int(24 * rng.random() ** 2), len(u))
    if b < len(u):
        slope = (u[b] - trial[c]) / (b - c)
    for k in range(c + 1, b):
        trial[k] = trial[c] + slope * (k - c)
    return a, b


@inlined
def _change(problem: IntervalPicking, replica: Replica, a: int, b: int) -> float:
    u, scratch, knots = replica.state, replica.scratch, len(replica.state)
    end = min(b, knots - 1)
    for k in (a - 1, a, b, b + 1):
        if 0 <= k < knots:
            scratch[k] = u[k]
    least, most = problem.vint_min**2 * problem.spacing, problem.vint_max**2 * problem.spacing
    for k in range(a, end):
        if not least <= scratch[np.uint64(k + 1)] - scratch[np.uint64(k)] <= most:
            return math.inf
    change, costs, trials = 0.0, scratch[_COST * knots :], scratch[_TRIAL_COST * knots :]
    for k in range(max(a, 1), end + 1):
        gain, lateral, prior = _at_knot(problem, replica, k, scratch)
        trials[np.uint64(k)] = cost = lateral - gain + prior
        change += cost - costs[np.uint64(k)]
    scratch[_SPAN * knots], scratch[_SPAN * knots + 1] = a, b
    return change


@inlined
def _at_knot(
    problem: IntervalPicking, replica: Replica, k: int, u: Array
) -> tuple[float, float, float]:
    """The gain, the lateral cost and the prior's at one knot. Unsigned indices need no check."""
    knots, site, row, one = len(replica.state), np.uint64(replica.site), np.uint64(k), np.uint64(1)
    above, per_u = u[row] - u[row - one], k / u[row]
    slowness = math.sqrt(problem.spacing * per_u)
    place = (slowness - problem.least_slowness) * (1 / problem.slowness_step)
    place = min(max(place, 0.0), problem.gain.shape[2] - 1.000001)
    column = np.uint64(np.int64(place))
    left = np.float64(problem.gain[site, row, column])
    right = np.float64(problem.gain[site, row, column + one])
    lateral = 0.0
    for n in range(len(replica.neighbours)):
        gap = abs(slowness * replica.scratch[np.uint64((_NEIGHBOUR + n) * knots + k)] - 1)
        lateral += problem.coupling[site, np.uint64(n)] * min(
            gap, _FAULT + _ADRIFT * (gap - _FAULT)
        )
    # To first order, the share by which the layer above is slower than vrms.
    prior = problem.sinking * max(1 - above * per_u, 0.0) / 2
    if k < knots - 1:
        prior += problem.blockiness * _step(above, u[row + one] - u[row])
    return problem.unit * (left + (place - np.int64(place)) * (right - left)), lateral, prior


@inlined
def _step(above: float, below: float) -> float:
    step = (below - above) / (below + above)
    return max(_RISE * step, -_FALL * step) + _JUMP * step * step
