"""A well that is tied to a section. Times are in samples of the whole record."""

from typing import Any

import numpy as np
import xarray as xr

from seisanneal.messages._errors import InputError, note
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.methods.spikes.well._log import ImpedanceLog, without_earth_spectrum
from seisanneal.methods.spikes.well._tie import TieSearch, WellTie, balanced, local_power
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.seismic._adjacent import next_traces, walk
from seisanneal.seismic._blocks import fetch
from seisanneal.seismic._neighbours import bin_positions
from seisanneal.seismic._wavelets import FINE, Wavelet, rotated

DISTANT = 20  # bins from a well, beyond which a trace is not expected to tie to it

_BEYOND = 20  # periods above and below the window that are tied too, since a short one ties any log
_BESIDE = 5  # traces on each side of the well, for the report
_FAR = 60  # distant traces that are tied for comparison


class TiedWell:
    """A well's log and the wavelet, corrected so that their synthetic matches the section.

    Args:
        section: The whole stack, (cmp, time).
        window: The samples of the target window.
        wavelets: Those that the settings ask for, (wavelet, lag).
        log: At the times of the time-depth table.
        sonic: The log's times by the integrated sonic, if the well has one.
        index: The index of the CMP at the well. If it is None, no tie is made.
        where: What messages call the well.

    Attributes:
        wavelets: The wavelets after the tie.
        log: The log after the tie.
        start: The time of the record's first sample, in s.
        correlation: That of the trace at the well with the synthetic, or 1 if no tie is made.
        summary: The figures of the tie.
    """

    def __init__(
        self,
        section: xr.DataArray,
        window: slice,
        wavelets: Array,
        log: ImpedanceLog,
        sonic: Array | None,
        index: int | None,
        settings: SpikesSettings,
        where: str,
    ) -> None:
        self._section, self._window, self._settings, self._where = section, window, settings, where
        time = section["time"].values
        self.start, self._dt = float(time[0]), float(time[1] - time[0])
        self.log, self.index, self.wavelets = log, index, wavelets
        self._period, self.correlation = Wavelet(wavelets).period, 1.0
        self.summary: dict[str, Any] = {}
        if index is not None:
            self._positions = bin_positions(section.coords)
            self._around = walk(next_traces(self._positions), np.array([index]), _BESIDE)[..., 0]
            # Neighbours are averaged in opposite pairs, so that a dip does not shift their mean.
            pairs = self._around[:, :, 1][(self._around[:, :, 1] >= 0).all(axis=1)]
            self._trace = self._traces(np.append(index, pairs)).mean(axis=0)
            if not self._trace[window][self.log.logged[window]].any():
                raise InputError(f"{self._where}: the traces at it are dead where it is logged.")
            self._tie(sonic)
        peak = np.abs(self.wavelets).max()
        self._synthetic = self.log.synthetic(self._wavelet(self.wavelets / peak))[::FINE]
        if self.summary:
            used = self._tied_samples(self.log)
            pair = [balanced(each[used], self._period) for each in (self._synthetic, self._trace)]
            self.correlation = max(float(np.corrcoef(pair)[0, 1]), 0.0)

    def scale(self, traces: Array) -> float | None:
        """Find the factor that gives the synthetic the power of the data in the window.

        It is a weighted median over time, so a washed-out part of the log does not bias it.

        Args:
            traces: Some traces of the window, which are used if the well has no place.

        Returns:
            The factor, or None if the log has no reflections.
        """
        logged = self.log.logged[self._window]
        if self.index is not None:
            traces = self._trace[None, self._window]
        observed = local_power(traces[:, logged], self._period).mean(axis=0)
        modelled = local_power(self._synthetic[self._window][logged], self._period)
        weights = (observed * modelled) ** 0.25 * (modelled > 1e-18)
        if not weights.any():
            return None
        ratios = np.sqrt(observed / np.maximum(modelled, 1e-18))
        return float(np.quantile(ratios, 0.5, weights=weights, method="inverted_cdf"))

    def for_report(self, scale: float) -> xr.Dataset:
        """Return the log, its synthetic and the traces beside the well."""
        row = np.append(self._around[0, 1, :0:-1], self._around[0, 0])
        row, logged = row[row >= 0], np.where(self.log.logged, 1, np.nan)
        variables = {
            "impedance": ("time", logged * np.exp(self.log.level(np.arange(len(logged))))),
            "synthetic": ("time", logged * scale * self._synthetic),
            "trace": ("time", self._trace),
            "traces": (("cmp", "time"), self._traces(row)),
        }
        coords = {"cmp": self._section["cmp"].values[row], "time": self._section["time"].values}
        return xr.Dataset(variables, coords, {"index": self.index}).isel(time=self._window)

    def _tie(self, sonic: Array | None) -> None:
        """Try a bulk shift and stretches of the log's times, and apply the best if it is valid."""
        settings, trial = self._settings, self.wavelets
        rotating = settings.tie != "shift"
        if settings.estimates_wavelet and rotating:
            trial = without_earth_spectrum(
                trial, self.log.spectral_slope(self._period), self._period
            )
        wavelet, used = self._wavelet(trial), self._tied_samples(self.log)
        if (
            used.sum() < 2 * self._period
            or not self.log.synthetic(wavelet)[::FINE][used].std() > 1e-9
        ):
            note(f"{self._where}: its log has too few reflections near the window to be tied.")
            return
        searches = {"table": (self.log, False)}
        if settings.tie in ("full", "none"):
            searches["table, stretched"] = self.log, True
            if sonic is not None:
                searches["sonic, stretched"] = self.log.retimed(sonic), True
        ties = {
            name: TieSearch(log, wavelet, used, rotating, stretching).tie(self._trace)
            for name, (log, stretching) in searches.items()
        }
        name, tie = max(ties.items(), key=lambda item: item[1].significance)
        self.summary = self._summarise(tie) | {"tie times": name}
        is_used = tie.quality != "poor" and settings.tie != "none"
        if tie.quality != "good":
            note(
                f"{self._where}: the tie is {tie.quality}{'' if is_used else ', and is not used'}. "
                f"Its correlation is {tie.match.correlation:.2f}, and chance reaches "
                f"{tie.chance:.2f}. Check the well's place, its logs and the time-depth table."
            )
        if is_used:
            self.log, self.wavelets = tie.log(), rotated(trial, tie.match.phase)
        if is_used and name != "table":
            note(
                f"{self._where}: it ties best with the times of its {name}. They differ from the "
                f"table's by {self.summary['tie shift (ms)']:.3g} ms on average, over a range of "
                f"{self.summary['tie stretch (ms)']:.3g} ms. See --tie."
            )

    def _summarise(self, tie: WellTie) -> dict[str, Any]:
        moves = np.interp(tie.search.times, self.log.times, tie.log().times - self.log.times)
        phase = (tie.match.phase + self._settings.rotation + 180) % 360 - 180
        summary = {
            "tie": tie.quality,
            "tie correlation": tie.match.correlation,
            "tie correlation by chance": tie.chance,
        }
        distance = np.linalg.norm(self._positions - self._positions[self.index], axis=1)
        if len(far := np.flatnonzero(distance > max(distance.max() / 2, DISTANT))):
            traces = self._traces(far[evenly(len(far), _FAR)])
            found = [tie.search.best(trace).correlation for trace in traces]
            summary["tie correlation far away"] = float(np.median(found))
        return summary | {
            "tie shift (ms)": float(1000 * self._dt * moves.mean()),
            "tie stretch (ms)": round(float(1000 * self._dt * np.ptp(moves)), 3),
            "tie polarity": "normal" if abs(phase) <= 90 else "reverse",
            "tie phase (degrees)": (phase + 90) % 180 - 90,
        }

    def _tied_samples(self, log: ImpedanceLog) -> Array:
        time, beyond = np.arange(log.samples), _BEYOND * self._period
        live = np.flatnonzero(self._trace)
        first, last = self._window.start - beyond, self._window.stop + beyond
        return log.logged & (time >= max(first, live[0])) & (time <= min(last, live[-1]))

    def _wavelet(self, samples: Array) -> Wavelet:
        return Wavelet(samples, self._window.start, self._window.stop - 1)

    def _traces(self, cmps: Array) -> Array:
        return np.nan_to_num(fetch(self._section, cmps).values.astype(float), posinf=0, neginf=0)
