"""Four hard problems. The sites of each are independent trials, so one run is many seeds."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seisanneal import Move, Problem
from seisanneal.ensemble._annealer import Annealer
from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.methods.spikes.search._problem import SpikeInversion
from seisanneal.methods.velocity.picking._problem import IntervalPicking, highest_peaks
from seisanneal.schedules import Given
from seisanneal.seismic._wavelets import Wavelet, ricker


class Trials(NamedTuple):
    problem: Problem
    solved: Callable  # from the final ensemble to a boolean for each site
    energy: float  # a typical barrier, about which the grid of temperatures is laid


@dataclass
class Rastrigin(Problem):
    size: int = 30
    trials: int = 1

    moves = (Move(step=5.12), Move())

    @property
    def sites(self):
        return self.trials

    def start(self, site, rng):
        return rng.uniform(-5.12, 5.12, self.size)

    def energy(self, replica):
        total = 0.0
        for i, x in enumerate(replica.state):
            replica.scratch[3 + i] = x * x + 10 - 10 * math.cos(2 * math.pi * x)
            total += replica.scratch[3 + i]
        return total

    @property
    def scratch_size(self):
        return 3 + self.size

    def propose(self, replica, kind, step, rng):
        i, scratch = rng.integers(self.size), replica.scratch
        x = replica.state[i] + (1.5 if kind else step) * (2 * rng.random() - 1)
        if abs(x) > 5.12:
            return math.inf
        scratch[0], scratch[1], scratch[2] = i, x, x * x + 10 - 10 * math.cos(2 * math.pi * x)
        return scratch[2] - scratch[3 + i]

    def accept(self, replica):
        i = int(replica.scratch[0])
        replica.state[i], replica.scratch[3 + i] = replica.scratch[1], replica.scratch[2]


@dataclass
class SpinGlass(Problem):
    """Gaussian bonds on a periodic cubic lattice."""

    adjacent: np.ndarray  # (spin, 6)
    bonds: np.ndarray  # (site, spin, 6)

    @property
    def sites(self):
        return len(self.bonds)

    def start(self, site, rng):
        return rng.choice([-1.0, 1.0], len(self.adjacent))

    def energy(self, replica):
        total, spins = 0.0, replica.state
        for i in range(len(spins)):
            for k in range(3):
                total -= self.bonds[replica.site, i, k] * spins[i] * spins[self.adjacent[i, k]]
        return total

    def propose(self, replica, kind, step, rng):
        i, field = rng.integers(len(replica.state)), 0.0
        for k in range(6):
            field += self.bonds[replica.site, i, k] * replica.state[self.adjacent[i, k]]
        replica.scratch[0] = i
        return 2 * replica.state[i] * field

    def accept(self, replica):
        replica.state[int(replica.scratch[0])] *= -1


def rastrigin(trials):
    """Solved when every coordinate is in the central basin."""
    return Trials(Rastrigin(30, trials), lambda end: (abs(end.best_state) < 0.5).all(axis=1), 1.0)


def spin_glass(trials, side=4):
    """Solved at the lowest energy that a far longer run finds."""
    cube = np.arange(side**3).reshape((side,) * 3)
    adjacent = np.stack([np.roll(cube, s, a).ravel() for s in (-1, 1) for a in range(3)], axis=1)
    forward = np.random.default_rng(1).standard_normal((trials, side**3, 3))
    backward = np.stack([forward[:, adjacent[:, 3 + a], a] for a in range(3)], axis=2)
    problem = SpinGlass(adjacent, np.concatenate([forward, backward], axis=2))
    return _against_long_run(problem, 1.0, moves=1000, tolerance=1e-6)


def trace_earths(trials, reflectors=10):
    """The wavelet, noiseless traces, and the middle of each reflector's interval in samples."""
    rng, count = np.random.default_rng(2), 260
    wavelet = Wavelet(ricker(0.002 * np.arange(-20, 21), 40)[None])
    times = 40 + np.cumsum(rng.uniform(8, 22, (trials, reflectors)), axis=1) * 0.9
    sizes = rng.uniform(0.05, 0.18, times.shape) * rng.choice([-1, 1], times.shape)
    traces = np.array([wavelet.synthetic(*each, count) for each in zip(times, sizes, strict=True)])
    return wavelet, traces, np.sort(times + rng.uniform(-8, 8, times.shape), axis=1)


def seismic_trace(trials):
    """Vestergaard and Mosegaard's setting. Solved when under 0.5% of the energy is left."""
    wavelet, traces, centres = trace_earths(trials)
    energies, count = (traces**2).sum(axis=1), traces.shape[1]
    problem = SpikeInversion(
        correlation=np.array([wavelet.correlation(trace) for trace in traces], np.float32),
        autocorrelation=wavelet.autocorrelations(),
        trace_energy=energies,
        limits=centres[..., None] + [-12.0, 12.0],
        delay=np.zeros((trials, 0, count), np.float32),
        support=np.zeros((trials, 0, count), np.float32),
        wavelet_first=0.0,
        wavelet_spacing=1.0,
        period=wavelet.period,
        room=centres.shape[1],
        precision=1.0,
        ridge=1e-6,
        price=0.0,
        bound=0.2,
        separation=2.0,
    )
    return Trials(problem, lambda end: end.best_energy < 0.005 * energies, 0.005)


def velocity_panel(trials, knots=101):
    """Primaries among water multiples and peg-legs. Solved within half a peak of the best known."""
    rng, time = np.random.default_rng(3), 0.04 * np.arange(knots)[:, None]
    slowness = np.linspace(1 / 5000, 1 / 1400, 100)
    gain = 0.15 * rng.random((trials, knots, len(slowness)))
    for panel in gain:
        thickness = np.append(0.45, rng.uniform(0.12, 0.3, 15))
        base = np.cumsum(thickness)
        vint = np.append(1500, 1700 + 600 * base[1:] + rng.normal(0, 150, 15))
        moment = np.cumsum(vint**2 * thickness)
        events = [(base, moment, 1.0), (base + 0.45, moment + moment[0], 0.8)]
        events += [(0.45 * np.arange(3, 8), moment[0] * np.arange(3, 8), 1.0)]
        for times, moments, height in events:
            for t, u in zip(times, moments, strict=True):
                across = (slowness / np.sqrt(t / u) - 1) / 0.025
                panel += height * np.exp(-0.5 * (((time - t) / 0.025) ** 2 + across**2))
    problem = IntervalPicking(
        reward=(1024 * gain).astype(np.int16),
        peaks=np.array([highest_peaks(panel, slowness, knots // 2) for panel in gain]),
        coupling=np.empty((trials, 0)),
        unit=1 / 1024,
        spacing=0.04,
        least_slowness=slowness[0],
        slowness_step=slowness[1] - slowness[0],
        vint_min=1400.0,
        vint_max=7000.0,
        blockiness=1.0,
    )
    return _against_long_run(problem, 0.05, moves=1000, tolerance=0.5)


def _against_long_run(problem, energy, moves, tolerance):
    schedule = Given([*np.geomspace(3 * energy, energy / 10, 49), 0])
    best = Annealer(problem, AnnealingOptions(8, 50, moves, 99, schedule)).run().best_energy
    return Trials(problem, lambda end: end.best_energy <= best + tolerance, energy)


PROBLEMS = {
    "seismic trace": seismic_trace,
    "velocity panel": velocity_panel,
    "spin glass": spin_glass,
    "Rastrigin-30": rastrigin,
}
