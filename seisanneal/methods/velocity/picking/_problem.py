"""Toldi's velocity analysis without picking, as a problem to anneal."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import uniform_filter1d

from seisanneal.compilation._jit import inlined
from seisanneal.ensemble._problem import Move, Problem, Random, Replica
from seisanneal.numerics._arrays import Array

# The costs of a step in ln vint. Compaction makes a rise in velocity likelier than a fall.
_RISE, _FALL, _STEP_SQUARED = 0.25, 3.0, 1.0
# A relative difference from a neighbour beyond this size may be a fault, and costs little more.
_FAULT_SIZE = 0.04
_SLOPE_BEYOND_FAULT = 0.1  # It is not zero, so that a CMP without events returns to the others.

# The kinds of move, in the order of `IntervalPicking.moves`.
_HAT = 0  # Add a triangle to u, which speeds up some layers and slows down those below.
_STRAIGHTEN = 1  # Replace some layers by one or two of constant velocity.
_CHAIN = 2  # Run from peak to peak.
_COPY = 3  # Take some layers from a neighbouring CMP.
_SCALE = 4  # Scale the velocity of some layers, and keep the interval velocities below them.
_PERTURB = 5  # Move one or two knots at random.

# The scratch array is in rows of one float for each knot. They hold the trial u, the energy of each
# knot, that under the trial, the span of the trial, and then each neighbour's RMS velocity.
_TRIAL, _COST, _TRIAL_COST, _SPAN, _NEIGHBOUR = range(5)


@dataclass
class IntervalPicking(Problem):
    """Find the interval velocities whose RMS velocity collects the most semblance.

    Attributes:
        reward: What a path earns at each (site, knot, slowness), in multiples of `unit`.
        peaks: The knot, slowness and reward of the highest peaks, earliest first; (site, peak, 3).
        coupling: The weight of each (site, neighbour).
        unit: The reward is held as 16-bit multiples of this, so that a survey fits in memory.
        spacing: The time between knots, s. The first knot is at time zero.
        least_slowness: That of the first column of `reward`, s/m.
        slowness_step: The step between its columns, s/m.
        vint_min: The lowest interval velocity, m/s.
        vint_max: The highest interval velocity, m/s.
        blockiness: The weight of steps in interval velocity.
        inversion_penalty: The weight of an interval velocity below the RMS velocity.
        likely: An RMS velocity (site, knot) to start from, if one is known. Half of the replicas of
            an uncoupled site start at random instead.

    Notes:
        The state, or path, is u = t vrms^2 at each knot. Its slope is vint^2, so a change between
        two knots touches only the layers between them. The energy is

            - sum reward(t, vrms)  +  blockiness sum (max(s / 4, -3 s) + s^2)
            + inversion_penalty sum max(1 - vint / vrms, 0)
            + sum coupling min(g, 3.6% + g / 10),

        where s = (b - a) / (b + a), for successive slopes a and b, is nearly the step in ln vint,
        and g = |vrms / neighbour's vrms - 1|. The first term is from Toldi's "One-dimensional
        velocity analysis without picking". The others are our own.
    """

    reward: Array
    peaks: Array
    coupling: Array
    unit: float
    spacing: float
    least_slowness: float
    slowness_step: float
    vint_min: float
    vint_max: float
    blockiness: float
    inversion_penalty: float = 0.0
    likely: Array = field(default_factory=lambda: np.empty((0, 0)))

    moves = (Move(7, step=0.2), Move(2), Move(4), Move(2), Move(1, step=0.5), Move(2))
    terms = ("semblance", "blockiness", "lateral")

    @property
    def sites(self) -> int:
        return len(self.reward)

    @property
    def scratch_size(self) -> int:
        return (_NEIGHBOUR + self.coupling.shape[1]) * self.reward.shape[1]

    def start(self, site: int, rng: np.random.Generator) -> Array:
        """Start on the likely path, or on an interval velocity that rises at a random rate."""
        layers = self.reward.shape[1] - 1
        # Neighbours with little evidence would keep each other near their random starts.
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
            reward, lateral, prior = _terms_at_knot(self, replica, k, u)
            scratch[_COST * knots + k] = lateral - reward + prior
            earned, rough, apart = earned + reward, rough + prior, apart + lateral
        replica.terms[0], replica.terms[1], replica.terms[2] = -earned, rough, apart
        return rough + apart - earned

    def propose(self, replica: Replica, kind: int, step: float, rng: Random) -> float:
        """Change u strictly between the knots a and b, around the knot c.

        If b is past the last knot, the end of the path is free to move.
        """
        u, trial, last = replica.state, replica.scratch, len(replica.state) - 1
        c = 1 + rng.integers(last)
        reach = 6 if kind == _HAT else 24
        a = max(c - 1 - int(reach * rng.random() ** 2), 0)
        b = min(c + 1 + int(reach * rng.random() ** 2), last + 1)
        if kind == _HAT:
            size = step * (2 * rng.random() - 1) * (u[c] - u[c - 1]) * min(c - a, b - c)
            _add_hat(u, trial, a, c, b, size)
        elif kind == _PERTURB:  # Two knots may move together, in case each blocks the other.
            a, b = c - 1, min(c + 1 + rng.integers(2), last + 1)
            for k in range(c, b):
                trial[k] = u[k] + (u[k] - u[k - 1]) * rng.normal() / 2
        elif kind == _SCALE:
            b, stretch = last + 1, 1 + step * (2 * rng.random() - 1)
            for k in range(a + 1, b):
                trial[k] = u[a] + stretch * (u[k] - u[a]) if k <= c else u[k] + trial[c] - u[c]
        elif kind == _COPY:
            n = rng.integers(len(replica.neighbours)) if len(replica.neighbours) else -1
            if n < 0 or replica.neighbours[n] < 0:
                return math.inf
            if rng.integers(8) == 0:
                a, b = (0, b) if rng.integers(2) else (a, last + 1)
            _copy_layers(u, trial, a, b, replica.leaders[replica.neighbours[n]])
        elif kind == _CHAIN:
            a, b = _chain_peaks(self, replica, rng)
        else:
            straight = u[a] + (u[min(b, last)] - u[a]) * (c - a) / (min(b, last) - a)
            _two_layers(u, trial, a, c, b, u[c] if rng.integers(2) else straight)
        return _energy_change(self, replica, a, b) if b > a + 1 else math.inf

    def accept(self, replica: Replica) -> None:
        u, scratch, knots = replica.state, replica.scratch, len(replica.state)
        a, b = int(scratch[_SPAN * knots]), int(scratch[_SPAN * knots + 1])
        for k in range(a + 1, b):
            u[k] = scratch[k]
        for k in range(max(a, 1), min(b + 1, knots)):
            scratch[_COST * knots + k] = scratch[_TRIAL_COST * knots + k]


def rms_velocity(states: Array, spacing: float, time: Array) -> Array:
    """The RMS velocity in m/s at `time`, of paths u (..., knot) with knots `spacing` s apart."""
    place = np.clip(time / spacing, 1e-3, states.shape[-1] - 1)
    knot = np.minimum(place.astype(int), states.shape[-1] - 2)
    u = states[..., knot] + (place - knot) * (states[..., knot + 1] - states[..., knot])
    return np.sqrt(u / (place * spacing))


def highest_peaks(reward: Array, slowness: Array, count: int) -> Array:
    """The `count` highest peaks of one site's reward (knot, slowness), as rows for `peaks`."""
    padded = np.pad(reward, 1, constant_values=-np.inf)
    across = np.maximum(np.maximum(padded[:, :-2], padded[:, 2:]), padded[:, 1:-1])
    is_peak = (reward >= across[1:-1]) & (reward >= 0.8 * np.maximum(across[:-2], across[2:]))
    is_peak[-1, reward[-1].argmax()] = True  # so that there is always one
    knots, columns = np.nonzero(is_peak[1:])
    best = np.sort(np.resize(np.argsort(-reward[knots + 1, columns], kind="stable"), count))
    knots, columns = knots[best] + 1, columns[best]
    return np.stack([knots, slowness[columns], reward[knots, columns]], axis=1)


@inlined
def _add_hat(u: Array, trial: Array, a: int, c: int, b: int, size: float) -> None:
    """Add a triangle of this height that peaks at c. A free end stays raised."""
    up, down = size / (c - a), size / (b - c) if b < len(u) else 0.0
    for k in range(a + 1, c):
        trial[k] = u[k] + up * (k - a)
    for k in range(c, b):
        trial[k] = u[k] + size - down * (k - c)


@inlined
def _two_layers(u: Array, trial: Array, a: int, c: int, b: int, value: float) -> None:
    """Make two layers of constant velocity that meet where u[c] = value; one if the end is free."""
    upper = (value - u[a]) / (c - a)
    lower = (u[b] - value) / (b - c) if b < len(u) else upper
    for k in range(a + 1, b):
        trial[k] = value + (upper if k < c else lower) * (k - c)


@inlined
def _copy_layers(u: Array, trial: Array, a: int, b: int, other: Array) -> None:
    """Copy a part of another path, tilted to meet this one at both ends."""
    gap = u[a] - other[a]
    tilt = (u[b] - other[b] - gap) / (b - a) if b < len(u) else 0.0
    for k in range(a + 1, b):
        trial[k] = other[k] + gap + tilt * (k - a)


@inlined
def _chain_peaks(problem: IntervalPicking, replica: Replica, rng: Random) -> tuple[int, int]:
    """Leave the path, run straight from peak to peak, and rejoin it or run on to the end.

    Peaks are narrow and most of a panel is flat, so no series of small moves finds its way there.
    Returns the knots a and b between which the path has changed.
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
        if c > a and rng.random() * (1 + 8 * _step_cost(slope, rise)) > 1.5 * peaks[p, 2]:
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
def _energy_change(problem: IntervalPicking, replica: Replica, a: int, b: int) -> float:
    """The change of energy for the trial between a and b. It is infinite if vint leaves bounds."""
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
        reward, lateral, prior = _terms_at_knot(problem, replica, k, scratch)
        trials[np.uint64(k)] = cost = lateral - reward + prior
        change += cost - costs[np.uint64(k)]
    scratch[_SPAN * knots], scratch[_SPAN * knots + 1] = a, b
    return change


@inlined
def _terms_at_knot(
    problem: IntervalPicking, replica: Replica, k: int, u: Array
) -> tuple[float, float, float]:
    """The reward, the lateral cost and the cost of the prior at the knot k of the path u."""
    # Unsigned indices spare numba its test for negative ones.
    knots, site, row, one = len(replica.state), np.uint64(replica.site), np.uint64(k), np.uint64(1)
    above, per_u = u[row] - u[row - one], k / u[row]
    slowness = math.sqrt(problem.spacing * per_u)
    place = (slowness - problem.least_slowness) * (1 / problem.slowness_step)
    place = min(max(place, 0.0), problem.reward.shape[2] - 1.000001)
    column = np.uint64(np.int64(place))
    left = np.float64(problem.reward[site, row, column])
    right = np.float64(problem.reward[site, row, column + one])
    lateral = 0.0
    for n in range(len(replica.neighbours)):
        gap = abs(slowness * replica.scratch[np.uint64((_NEIGHBOUR + n) * knots + k)] - 1)
        as_fault = _FAULT_SIZE + _SLOPE_BEYOND_FAULT * (gap - _FAULT_SIZE)
        lateral += problem.coupling[site, np.uint64(n)] * min(gap, as_fault)
    # To first order, the share by which the layer above is slower than vrms.
    prior = problem.inversion_penalty * max(1 - above * per_u, 0.0) / 2
    if k < knots - 1:
        prior += problem.blockiness * _step_cost(above, u[row + one] - u[row])
    reward = problem.unit * (left + (place - np.int64(place)) * (right - left))
    return reward, lateral, prior


@inlined
def _step_cost(above: float, below: float) -> float:
    """The cost of the step between two layers, given the rise of u across each."""
    step = (below - above) / (below + above)
    return max(_RISE * step, -_FALL * step) + _STEP_SQUARED * step * step
