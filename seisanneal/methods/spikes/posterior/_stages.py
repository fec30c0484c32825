"""The stages that lead from annealed reflectors to the posterior of the impedance."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from seisanneal.io.store._variables import Variable, read_rows, write_rows
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.methods.spikes._target import TargetWindow
from seisanneal.methods.spikes.dip._dip_field import DipField, track_events
from seisanneal.methods.spikes.posterior._background import ImpedanceBackground, WellBackground
from seisanneal.methods.spikes.posterior._inputs import SectionBackground
from seisanneal.methods.spikes.posterior._section import (
    ImpedancePrior,
    PosteriorInputs,
    SectionPosterior,
)
from seisanneal.methods.spikes.search._problem import reflectors
from seisanneal.numerics._arrays import Array
from seisanneal.runs._run import Run
from seisanneal.seismic._neighbours import surroundings

_NEARBY = 60  # traces whose low frequencies are averaged
_SECONDS = 1e-3  # of work, for each period of each trace
_CHAINS = 4  # the most Markov chains of a trace, each of which starts from its own replica


class ImpedanceStages:
    """Runs the stages `dips`, `well`, `mixture`, `posterior` and `impedance`.

    Attributes:
        meaning: The units and the description of the variable `impedance`.
    """

    def __init__(self, target: TargetWindow, settings: SpikesSettings) -> None:
        self._posterior, self._lateral = SectionPosterior(target, settings), settings.lateral
        self._target, self._given_background = self._posterior.target, None
        self._widening = self._target.margin - target.margin
        self.meaning = "1", "relative acoustic impedance"
        if settings.background is not None:
            self._given_background = SectionBackground(settings.background, self._target)
            self.meaning = self._given_background.units, "acoustic impedance"
        elif target.well:
            self.meaning = "kg/m^2/s", "acoustic impedance"

    @property
    def seconds(self) -> float:
        """A guess at the work, on one core."""
        target = self._target
        return _SECONDS * len(target.positions) * target.samples / target.wavelet.period

    def write(self, run: Run, parts: list[range], states: Array) -> dict[str, Any]:
        """Fill in the result from the replicas' `states`, and return figures for the summary."""
        target, states = self._target, states[:, :_CHAINS]
        sizes = {"cmp": len(states), "axis": target.positions.shape[1], "sample": target.samples}
        frame = xr.Dataset(coords={name: np.arange(size) for name, size in sizes.items()})
        dip, trace = (
            Variable(dims, "1", "", len(parts[0])) for dims in (tuple(sizes), ("cmp", "sample"))
        )
        run.add_variables("dips", frame, {f"work/{name}": dip for name in DipField._fields})
        run.map("dips", _dip_block, parts, self._posterior)

        background = self._given_background or self._well_background(run, parts)
        inputs = self._inputs(run.path, background, lambda cmp: states[cmp])
        prior = ImpedancePrior.restored(
            run.once("mixture", lambda: self._posterior.fit_prior(inputs).arrays())
        )
        run.add_variables(
            "posterior", frame, {f"work/{name}": trace for name in ("level", "low", "variance")}
        )
        tasks = [(cmps, states[cmps]) for cmps in parts]
        run.map("posterior", _posterior_block, tasks, self, prior, background)
        run.map("impedance", _impedance_block, parts, self)
        return {"dense share": float(prior.mixture.dense)}

    def sample_block(
        self,
        store: Path,
        task: tuple[range, Array],
        prior: ImpedancePrior,
        background: ImpedanceBackground | None,
    ) -> None:
        """Sample the posterior of some CMPs, starting from their replicas' states."""
        (cmps, states), target = task, self._target
        inputs = self._inputs(store, background, lambda cmp: states[cmp - cmps.start])
        found = self._posterior.estimate(np.array(cmps), prior, inputs)
        low = np.zeros_like(found.low)
        if background is None:  # Then the impedance is 1 above the window.
            low, top = found.low.cumsum(axis=1), max(self._widening, target.recorded[0])
            low -= (found.mean + low)[:, [top]]
        rows = {
            "work/level": found.mean,
            "work/low": low,
            "work/variance": found.variance,
            "reflector_probability": target.within_window(found.probability, cmps),
        }
        write_rows(store, cmps.start, rows)

    def finish_block(self, store: Path, cmps: range) -> None:
        """Add the low frequencies, and write the impedance with its standard deviation."""
        level, variance = (
            read_rows(store, f"work/{n}", np.array(cmps)) for n in ("level", "variance")
        )
        impedance = np.exp(level + self._low_frequencies(store, cmps))
        sections = {"impedance": impedance, "impedance_std": impedance * np.sqrt(variance)}
        rows = {name: self._target.within_window(each, cmps) for name, each in sections.items()}
        write_rows(store, cmps.start, rows)

    def _well_background(self, run: Run, parts: list[range]) -> WellBackground | None:
        target, period = self._target, self._target.wavelet.period
        if target.well is None:
            return None
        if (origin := target.well.index) is None:
            return WellBackground(target, None)
        knots = np.arange(*target.recorded, max(int(period), 1))

        def track() -> dict[str, Array]:
            delays = (read_rows(run.path, "work/delay", np.array(cmps)) for cmps in parts)
            delay = np.vstack([gaussian_filter1d(each, period)[..., knots] for each in delays])
            return {"events": track_events(self._posterior.following, delay, 1.0 * knots, origin)}

        return WellBackground(target, run.once("well", track)["events"])

    def _inputs(
        self, store: Path, background: ImpedanceBackground | None, states: Callable[[int], Array]
    ) -> PosteriorInputs:
        def dips(cmps: Array) -> DipField:
            return DipField(*(read_rows(store, f"work/{name}", cmps) for name in DipField._fields))

        def starts(cmp: int) -> list[Array]:
            shift = np.array([self._widening, 0])
            return [np.stack(reflectors(state), axis=1) + shift for state in states(cmp)]

        return PosteriorInputs(dips, background, starts)

    def _low_frequencies(self, store: Path, cmps: range) -> Array:
        """Return the low frequencies that the reflectors imply, where no background has them.

        Small errors in the coefficients add up down each trace, and would show as stripes. So where
        neighbours agree on the low frequencies their mean is kept, and elsewhere none.
        """
        if not self._lateral:
            return read_rows(store, "work/low", np.array(cmps))
        index, distance = surroundings(self._target.positions, _NEARBY, _NEARBY / 2, cmps)
        needed, inside = np.unique(index[index >= 0]), self._target.shown
        level, low = (read_rows(store, f"work/{name}", needed) for name in ("level", "low"))
        weights = np.zeros((len(cmps), len(needed)))
        rows, slots = np.nonzero(index >= 0)
        nearness = np.exp(-0.5 * (distance[rows, slots] / (_NEARBY / 5)) ** 2)
        weights[rows, np.searchsorted(needed, index[rows, slots])] = nearness
        weights /= weights.sum(axis=1, keepdims=True)
        mean = weights @ low
        scatter = np.mean((weights @ low**2 - mean**2)[:, inside], axis=1, keepdims=True)
        signal = np.mean(weights @ level[:, inside] ** 2, axis=1, keepdims=True)
        return mean / (1 + (scatter / np.maximum(signal, 1e-30)) ** 3)


def _dip_block(store: Path, cmps: range, posterior: SectionPosterior) -> None:
    dips = posterior.dips(np.array(cmps))
    write_rows(store, cmps.start, {f"work/{name}": rows for name, rows in dips._asdict().items()})


def _posterior_block(
    store: Path, task: tuple[range, Array], stages: ImpedanceStages, *shared: Any
) -> None:
    stages.sample_block(store, task, *shared)


def _impedance_block(store: Path, cmps: range, stages: ImpedanceStages) -> None:
    stages.finish_block(store, cmps)
