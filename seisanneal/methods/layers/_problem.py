"""Landa, Beydoun and Tarantola's coherency inversion of one layer, as a problem to anneal."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from seisanneal.compilation._jit import inlined, outlined
from seisanneal.ensemble._energy import energy_at
from seisanneal.ensemble._problem import Move, Problem, Random, Replica
from seisanneal.methods.layers import _rays
from seisanneal.methods.layers._interface import fit_interface
from seisanneal.methods.layers._rays import (
    COMPACTION,
    FOCUSING,
    GRADIENT,
    PIECES,
    ROWS,
    SLOWNESS,
    Earth,
    continue_ray,
    normal_ray,
    survey_rays,
)
from seisanneal.numerics._arrays import Array

OVERSAMPLING = 4  # of the traces, between whose points the semblance interpolates linearly

_NODE, _ALL, _RANDOM_DIRECTION, _UNIFORM = range(4)
_CONTRAST = 1.6  # the most that a layer's velocity changes from one node to the next


@dataclass
class LayerInversion(Problem):
    """Find the velocity at the nodes of the deepest layer, under layers that are known.

    Attributes:
        overburden: The table of an Earth, whose last layer is still to be filled in.
        origin: Its first x, m, and
        spacing: the distance between its points.
        velocity_basis: (point, node).
        depth_basis: (point, derivative, node) of the interface.
        depth_nodes: Their x.
        node_times: The zero-offset time at each depth node.
        midpoints: The x of each gather, and
        zero_offset: its picked time.
        offsets: (gather, trace), rising, and padded with NaN.
        tangents: Of their angles of reflection, roughly, and the same for every trial velocity.
        traces: (gather, trace, fine sample), each from its gather's
        first_time: in s, at
        interval: the seconds between fine samples.
        window: Samples in the semblance window.
        gradient: Of the layer's velocity with depth, 1/s.
        vmin: m/s.
        vmax: m/s.
        start_velocity: m/s, or 0 to draw one.
        stride: The length of the paper's steps in m/s, or 0 for steps that adapt.

    Notes:
        The energy is minus the mean weighted semblance of the gathers along the traced times.
    """

    overburden: Array
    origin: float
    spacing: float
    velocity_basis: Array
    depth_basis: Array
    depth_nodes: Array
    node_times: Array
    midpoints: Array
    zero_offset: Array
    offsets: Array
    tangents: Array
    traces: Array
    first_time: Array
    interval: float
    window: int
    gradient: float
    vmin: float
    vmax: float
    start_velocity: float
    stride: float

    @property
    def moves(self) -> list[Move]:
        if self.stride:
            return [Move(0), Move(0), Move(1), Move(0)]
        return [Move(8, step=0.3), Move(1, step=0.5), Move(3, step=0.3), Move(1)]

    @property
    def scratch_size(self) -> int:
        nodes = len(self.depth_nodes)
        rays = ROWS * _rays.points(len(self.overburden))
        parts = self.velocity_basis.shape[1], self.overburden.size, rays, nodes * (nodes + 2)
        return 2 + sum(parts) + 2 * self.window

    @property
    def chance(self) -> float:
        """The mean semblance of noise."""
        weights = np.nan_to_num(1 / (1 + self.tangents**2))
        return float(np.mean((weights**2).sum(axis=1) / weights.sum(axis=1).clip(1e-9) ** 2))

    def start(self, site: int, rng: np.random.Generator) -> Array:
        drawn = self.vmin * (self.vmax / self.vmin) ** rng.random()
        return np.full(self.velocity_basis.shape[1], self.start_velocity or drawn)

    def energy(self, replica: Replica) -> float:
        replica.scratch[0] = -_coherency(self, replica.state, replica.scratch)
        return replica.scratch[0]

    def propose(self, replica: Replica, kind: int, step: float, rng: Random) -> float:
        state, trial = replica.state, replica.scratch[2 : 2 + len(replica.state)]
        size, node = step * (2 * rng.random() - 1), rng.integers(len(state))
        uniform, norm = self.vmin * (self.vmax / self.vmin) ** rng.random(), 0.0
        for k in range(len(state)):
            trial[k] = rng.normal()
            norm += trial[k] ** 2
        for k in range(len(state)):
            if kind == _RANDOM_DIRECTION:
                trial[k] = state[k] + (self.stride or size * state[k]) * trial[k] / math.sqrt(norm)
            elif kind == _UNIFORM:
                trial[k] = uniform
            else:
                trial[k] = state[k] * (math.exp(size) if kind == _ALL or k == node else 1)
            contrast = trial[k] / trial[k - 1] if k else 1.0
            if not (self.vmin <= trial[k] <= self.vmax and 1 / _CONTRAST < contrast < _CONTRAST):
                return math.inf
        replica.scratch[1] = -_coherency(self, trial, replica.scratch)
        return replica.scratch[1] - replica.scratch[0]

    def accept(self, replica: Replica) -> None:
        replica.scratch[0] = replica.scratch[1]
        for k in range(len(replica.state)):
            replica.state[k] = replica.scratch[2 + k]

    def under(self, table: Array) -> Self:
        """The same layer, under the layers of another table."""
        return replace(self, overburden=np.concatenate([table, 0 * self.overburden[-1:]]))

    def coherency(self, velocities: Array) -> float:
        """The mean semblance of these node velocities."""
        return -energy_at(self, np.asarray(velocities, float))[0]

    def earth(self, velocities: Array) -> Earth:
        """With these node velocities, and the base that goes with them."""
        untraced = replace(self, offsets=self.offsets[:, :0])
        scratch = energy_at(untraced, np.asarray(velocities, float))[1]
        table = scratch[2 + len(velocities) :][: self.overburden.size]
        return Earth(table.reshape(self.overburden.shape), self.origin, self.spacing)

    def arrivals(self, earth: Earth) -> Array:
        """The traced moveout hung from the picked times, (gather, trace); NaN for a lost ray."""
        offsets = np.pad(self.offsets, ((0, 0), (1, 0)))
        times = survey_rays(earth, len(earth.table), self.midpoints, offsets)[0]
        return self.zero_offset[:, None] + times[:, 1:] - times[:, :1]


@outlined
def _coherency(problem: Any, velocities: Array, scratch: Array) -> float:
    shape, nodes = problem.overburden.shape, len(problem.depth_nodes)
    table, rest = _carved(scratch[2 + len(velocities) :], problem.overburden.size)
    rays, rest = _carved(rest, ROWS * (2 * PIECES * shape[0] + 1))
    earth = Earth(table.reshape(shape), problem.origin, problem.spacing)
    work = rays.reshape(ROWS, -1)
    _set_velocity(problem, earth, velocities)
    fit_interface(problem, earth, work, rest)
    total = 0.0
    for g in range(len(problem.midpoints)):
        total += _semblance(problem, earth, g, work, rest[nodes * (nodes + 2) :])
    return total / len(problem.midpoints)


@inlined
def _carved(array: Array, size: int) -> tuple[Array, Array]:
    return array[:size], array[size:]


@inlined
def _set_velocity(problem: Any, earth: Earth, velocities: Array) -> None:
    table, last = earth.table, len(earth.table) - 1
    for i in range(table.shape[1]):
        for layer in range(last):
            for row in range(table.shape[2]):
                table[layer, i, row] = problem.overburden[layer, i, row]
        velocity = 0.0
        for k in range(len(velocities)):
            velocity += problem.velocity_basis[i, k] * velocities[k]
        table[last, i, SLOWNESS] = 1 / max(velocity, problem.vmin / 2)
        table[last, i, COMPACTION] = problem.gradient
    for i in range(table.shape[1]):
        before = table[last, max(i - 1, 0), SLOWNESS]
        after = table[last, min(i + 1, table.shape[1] - 1), SLOWNESS]
        table[last, i, GRADIENT] = (after - before) / (2 * earth.step)
        table[last, i, FOCUSING] = (after + before - 2 * table[last, i, SLOWNESS]) / earth.step**2
    for i in range(table.shape[1]):  # As a B-spline, the parabolas of the points meet smoothly.
        table[last, i, SLOWNESS] += table[last, i, FOCUSING] * earth.step**2 / 8


@inlined
def _semblance(problem: Any, earth: Earth, g: int, work: Array, rest: Array) -> float:
    """Of one gather, along its traced moveout hung from its picked time.

    Every window has unit power, or a few loud ones on the direct wave would outvote the reflection.
    Its weight is the squared cosine of its angle, since at wide angles the phase turns and every
    event has the same slope. A lost ray keeps its weight, so no model can gain by losing one.
    """
    layers, midpoint = len(earth.table), problem.midpoints[g]
    delay = (
        problem.zero_offset[g] - problem.first_time[g] - normal_ray(earth, layers, midpoint, work)
    )
    stack, values = _carved(rest, problem.window)
    stack[:] = 0
    total = 0.0
    for k in range(problem.offsets.shape[1] if math.isfinite(delay) else 0):
        if math.isnan(problem.offsets[g, k]):
            break
        time = delay + continue_ray(earth, layers, midpoint, problem.offsets[g, k], work)
        place = time / problem.interval - OVERSAMPLING * (problem.window // 2)
        trace, weight = problem.traces[g, k], 1 / (1 + problem.tangents[g, k] ** 2)
        total += weight
        if not 0 <= place < len(trace) - OVERSAMPLING * problem.window:
            continue
        power, share = 1e-30, place - int(place)
        for n in range(problem.window):
            i = int(place) + OVERSAMPLING * n
            values[n] = trace[i] + share * (trace[i + 1] - trace[i])
            power += values[n] ** 2
        scale = weight / math.sqrt(power)
        for n in range(problem.window):
            stack[n] += scale * values[n]
    stacked = 0.0
    for n in range(problem.window):
        stacked += stack[n] ** 2
    return stacked / total**2 if total > 0 else 0.0
