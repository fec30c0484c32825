"""The coherency inversion of one layer (Landa, Beydoun and Tarantola), as a problem to anneal."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from seisanneal.ensemble._energy import energy_at
from seisanneal.ensemble._problem import Move, Problem, Random, Replica
from seisanneal.methods.layers.rays._bending import survey_rays
from seisanneal.methods.layers.rays._earth import LayeredEarth
from seisanneal.methods.layers.search._semblance import (
    earth_with,
    mean_semblance,
    semblance_scratch_size,
)
from seisanneal.numerics._arrays import Array

# The kinds of move: scale one node, scale all, step in a random direction, or start afresh.
_ONE_NODE, _ALL_NODES, _RANDOM_DIRECTION, _NEW_CONSTANT = range(4)
# A replica's scratch holds two energies, the trial velocities, and then the semblance's own.
_ENERGY, _TRIAL_ENERGY, _TRIAL = range(3)
_MOST_CONTRAST = 1.6  # the ratio of the velocities at adjacent nodes


@dataclass
class LayerInversion(Problem):
    """Find the velocity at the nodes of the deepest layer, under layers that are known.

    The energy is minus the mean semblance of the gathers along the traced times.

    Attributes:
        overburden: The table of a `LayeredEarth`, whose last layer is still to be filled in.
        origin: The x of the table's first point, m.
        spacing: The distance between the table's points, m.
        velocity_basis: From velocities at the nodes to those at the points, shape (point, node).
        depth_basis: The same for the base of the layer, shape (point, derivative, depth node).
        depth_nodes: The x of the base's nodes, m.
        node_times: The zero-offset time at each depth node, s.
        midpoints: The x of each gather, m.
        zero_offset: The picked time at each gather, s.
        offsets: In m, shape (gather, trace), increasing and padded with NaN.
        tangents: The rough tangent of each trace's angle of reflection. They set the weights of
            the traces, so they do not depend on the trial velocity.
        traces: The oversampled traces about the reflection, shape (gather, trace, sample).
        first_time: The time of each gather's first sample, s.
        interval: The time between those samples, s.
        window: The length of the semblance window, in samples of the original traces.
        gradient: The growth of the layer's velocity with depth, 1/s.
        vmin: The lowest velocity at a node, m/s.
        vmax: The highest, m/s.
        start_velocity: In m/s, or 0 to draw one for each replica.
        fixed_step: The length of the paper's steps in m/s, or 0 for steps that adapt.
        time_scale: The factor for constants in seconds, which is 1 for a usual seismic survey.
        length_scale: The factor for constants in metres.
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
    fixed_step: float
    time_scale: float
    length_scale: float

    @property
    def moves(self) -> list[Move]:
        if self.fixed_step:
            return [Move(0), Move(0), Move(1), Move(0)]
        return [Move(8, step=0.3), Move(1, step=0.5), Move(3, step=0.3), Move(1)]

    @property
    def scratch_size(self) -> int:
        return _TRIAL + self.velocity_basis.shape[1] + semblance_scratch_size(self)

    @property
    def noise_semblance(self) -> float:
        """The mean semblance that random noise would have, sum(w^2) / sum(w)^2."""
        weights = np.nan_to_num(1 / (1 + self.tangents**2))
        return float(np.mean((weights**2).sum(axis=1) / weights.sum(axis=1).clip(1e-9) ** 2))

    def start(self, site: int, rng: np.random.Generator) -> Array:
        drawn = self.vmin * (self.vmax / self.vmin) ** rng.random()
        return np.full(self.velocity_basis.shape[1], self.start_velocity or drawn)

    def energy(self, replica: Replica) -> float:
        rest = replica.scratch[_TRIAL + len(replica.state) :]
        replica.scratch[_ENERGY] = -mean_semblance(self, replica.state, rest)
        return replica.scratch[_ENERGY]

    def propose(self, replica: Replica, kind: int, step: float, rng: Random) -> float:
        state, scratch = replica.state, replica.scratch
        trial, rest = scratch[_TRIAL : _TRIAL + len(state)], scratch[_TRIAL + len(state) :]
        size, node = step * (2 * rng.random() - 1), rng.integers(len(state))
        constant = self.vmin * (self.vmax / self.vmin) ** rng.random()
        squared_norm = 0.0
        for k in range(len(state)):  # For the moment, `trial` holds a random direction.
            trial[k] = rng.normal()
            squared_norm += trial[k] ** 2
        for k in range(len(state)):
            if kind == _RANDOM_DIRECTION:
                length = self.fixed_step or size * state[k]
                trial[k] = state[k] + length * trial[k] / math.sqrt(squared_norm)
            elif kind == _NEW_CONSTANT:
                trial[k] = constant
            else:
                trial[k] = state[k] * (math.exp(size) if kind == _ALL_NODES or k == node else 1)
            contrast = trial[k] / trial[k - 1] if k else 1.0
            is_in_range = self.vmin <= trial[k] <= self.vmax
            if not (is_in_range and 1 / _MOST_CONTRAST < contrast < _MOST_CONTRAST):
                return math.inf
        scratch[_TRIAL_ENERGY] = -mean_semblance(self, trial, rest)
        return scratch[_TRIAL_ENERGY] - scratch[_ENERGY]

    def accept(self, replica: Replica) -> None:
        replica.scratch[_ENERGY] = replica.scratch[_TRIAL_ENERGY]
        for k in range(len(replica.state)):
            replica.state[k] = replica.scratch[_TRIAL + k]

    def under(self, table: Array) -> Self:
        """The same layer, under the layers of another table."""
        return replace(self, overburden=np.concatenate([table, 0 * self.overburden[-1:]]))

    def coherency(self, velocities: Array) -> float:
        """The mean semblance with these velocities at the nodes."""
        return -energy_at(self, np.asarray(velocities, float))[0]

    def earth(self, velocities: Array) -> LayeredEarth:
        """The earth with these velocities at the nodes, and the base that goes with them."""
        without_traces = replace(self, offsets=self.offsets[:, :0])
        scratch = energy_at(without_traces, np.asarray(velocities, float))[1]
        table = scratch[_TRIAL + len(velocities) :][: self.overburden.size]
        return earth_with(self, table)

    def arrivals(self, earth: LayeredEarth) -> Array:
        """The picked times plus the traced moveout, in s, (gather, trace); NaN where rays fail."""
        offsets = np.pad(self.offsets, ((0, 0), (1, 0)))
        times = survey_rays(earth, len(earth.table), self.midpoints, offsets)[0]
        return self.zero_offset[:, None] + times[:, 1:] - times[:, :1]
