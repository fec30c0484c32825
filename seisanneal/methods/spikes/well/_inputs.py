"""A well in a section: where it is, and how it ties. Times are samples of the whole record."""

from typing import Any

import numpy as np
import xarray as xr

from seisanneal.io._inputs import name_of
from seisanneal.io.text._units import METRES
from seisanneal.io.text.wells._las import Location
from seisanneal.io.text.wells._reader import read_well
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.methods.spikes.dip._dip_field import next_traces, rays
from seisanneal.methods.spikes.well._log import Log, whitened
from seisanneal.methods.spikes.well._tie import Search, Tie, evened, local_power
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.runs._frame import frame_of
from seisanneal.seismic._blocks import fetch
from seisanneal.seismic._neighbours import bin_positions, nearest
from seisanneal.seismic._wavelets import FINE, Wavelet, rotated

_NEAR = 2  # bins from the nearest trace, beyond which a well's distance is remarked on
_OFF = 20  # bins, beyond which it is not on the section
_BEYOND = 20  # periods above and below the window. In a short one, chance ties any log.
_BESIDE = 5  # traces on each side, for the report
_FAR = 60  # traces that are tied for comparison
_PLACING = "Place it with --well-x and --well-y, --well-inline and --well-crossline, or --well-cmp."


class Well:
    """The well of the settings, tied about the samples of the target `window`.

    Args:
        wavelets: Those that the settings ask for, (wavelet, lag).

    Attributes:
        wavelets: The same, and
        log: the log, as the tie corrects them.
        start: The time of the record's first sample, s.
        index: Of the CMP at the well, if its place is known.
        correlation: Of the trace there with the synthetic; 1 if unknown.
        facts: Of the tie, for the summary.
    """

    def __init__(
        self, section: xr.DataArray, window: slice, wavelets: Array, settings: SpikesSettings
    ) -> None:
        assert settings.well is not None
        assert settings.time_depth is not None
        self._section, self._window, self._settings = section, window, settings
        self._where, time = name_of(settings.well, "well"), section["time"].values
        self.start, self._dt = float(time[0]), float(time[1] - time[0])
        read = read_well(settings.well, settings.time_depth, settings)
        self.log = Log((read.times - self.start) / self._dt, read.impedance, len(time))
        if self.log.logged[window].mean() < 0.25:
            raise InputError(
                f"{self._where}: its log runs from {read.times[0]:.2f} to {read.times[-1]:.2f} s, "
                "under a quarter of the window. See --tmin and --tmax."
            )
        self.wavelets, self._period, self.correlation = wavelets, Wavelet(wavelets).period, 1.0
        self.facts: dict[str, Any] = {}
        self.index = _placed(frame_of(section), settings, read.location)
        if self.index is not None:
            self._positions = bin_positions(section.coords)
            self._around = rays(next_traces(self._positions), np.array([self.index]), _BESIDE)[
                ..., 0
            ]
            # Opposite neighbours, so that a dip does not shift their mean.
            pairs = self._around[:, :, 1][(self._around[:, :, 1] >= 0).all(axis=1)]
            self._trace = self._traces(np.append(self.index, pairs)).mean(axis=0)
            if not self._trace[window][self.log.logged[window]].any():
                raise InputError(f"{self._where}: the traces at it are dead where it is logged.")
            self._tie(None if read.sonic is None else (read.sonic - self.start) / self._dt)
        peak = np.abs(self.wavelets).max()
        self._synthetic = self.log.synthetic(self._wavelet(self.wavelets / peak))[::FINE]
        if self.facts:
            used = self._used(self.log)
            pair = [evened(each[used], self._period) for each in (self._synthetic, self._trace)]
            self.correlation = max(float(np.corrcoef(pair)[0, 1]), 0.0)

    def scale(self, traces: Array) -> float | None:
        """What gives its synthetic the data's power in the window: at the well, or in `traces`.

        It is the median over time, which a washed-out part of the log does not move.
        """
        logged = self.log.logged[self._window]
        if self.index is not None:
            traces = self._trace[None, self._window]
        seen = local_power(traces[:, logged], self._period).mean(axis=0)
        made = local_power(self._synthetic[self._window][logged], self._period)
        weights = (seen * made) ** 0.25 * (made > 1e-18)
        if not weights.any():
            return None
        ratios = np.sqrt(seen / np.maximum(made, 1e-18))
        return float(np.quantile(ratios, 0.5, weights=weights, method="inverted_cdf"))

    def exhibit(self, scale: float) -> xr.Dataset:
        """The log, its synthetic and the traces beside it, for the report."""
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
        """By a bulk shift, or by a stretch of the table's times or the sonic's."""
        settings, trial = self._settings, self.wavelets
        turning = settings.tie != "shift"
        if settings.estimates_wavelet and turning:
            trial = whitened(trial, self.log.colour(self._period), self._period)
        wavelet, used = self._wavelet(trial), self._used(self.log)
        if (
            used.sum() < 2 * self._period
            or not self.log.synthetic(wavelet)[::FINE][used].std() > 1e-9
        ):
            note(f"{self._where}: its log has too few reflections near the window to be tied.")
            return
        ways = {"table": (self.log, False)}
        if settings.tie in ("full", "none"):
            ways["table, stretched"] = self.log, True
            if sonic is not None:
                ways["sonic, stretched"] = self.log.retimed(sonic), True
        ties = {
            name: Search(log, wavelet, used, turning, stretching).tie(self._trace)
            for name, (log, stretching) in ways.items()
        }
        name, tie = max(ties.items(), key=lambda item: item[1].merit)
        self.facts = self._described(tie) | {"tie times": name}
        is_used = tie.verdict != "poor" and settings.tie != "none"
        if tie.verdict != "good":
            note(
                f"{self._where}: the tie is {tie.verdict}{', and is not used' * (not is_used)}. "
                f"Its correlation is {tie.match.correlation:.2f}, and chance reaches "
                f"{tie.chance:.2f}. Check the well's place, its logs and the time-depth table."
            )
        if is_used:
            self.log, self.wavelets = tie.log(), rotated(trial, tie.match.phase)
        if is_used and name != "table":
            note(
                f"{self._where}: it ties best with the times of its {name}. They differ from the "
                f"table's by {self.facts['tie shift (ms)']:.0f} ms on average, over a range of "
                f"{self.facts['tie stretch (ms)']:.0f} ms. See --tie."
            )

    def _described(self, tie: Tie) -> dict[str, Any]:
        moves = np.interp(tie.search.times, self.log.times, tie.log().times - self.log.times)
        phase = (tie.match.phase + self._settings.rotation + 180) % 360 - 180
        facts = {
            "tie": tie.verdict,
            "tie correlation": tie.match.correlation,
            "tie correlation by chance": tie.chance,
        }
        distance = np.linalg.norm(self._positions - self._positions[self.index], axis=1)
        if len(far := np.flatnonzero(distance > max(distance.max() / 2, _OFF))):
            traces = self._traces(far[evenly(len(far), _FAR)])
            found = [tie.search.best(trace).correlation for trace in traces]
            facts["tie correlation far away"] = float(np.median(found))
        return facts | {
            "tie shift (ms)": float(1000 * self._dt * moves.mean()),
            "tie stretch (ms)": round(float(1000 * self._dt * np.ptp(moves)), 3),
            "tie polarity": "normal" if abs(phase) <= 90 else "reverse",
            "tie phase (degrees)": (phase + 90) % 180 - 90,
        }

    def _used(self, log: Log) -> Array:
        time, beyond = np.arange(log.samples), _BEYOND * self._period
        live = np.flatnonzero(self._trace)
        first, last = self._window.start - beyond, self._window.stop + beyond
        return log.logged & (time >= max(first, live[0])) & (time <= min(last, live[-1]))

    def _wavelet(self, samples: Array) -> Wavelet:
        return Wavelet(samples, self._window.start, self._window.stop - 1)

    def _traces(self, cmps: Array) -> Array:
        return np.nan_to_num(fetch(self._section, cmps).values.astype(float), posinf=0, neginf=0)


def _placed(frame: xr.Dataset, settings: SpikesSettings, location: Location | None) -> int | None:
    """The index of the CMP at the well, by the settings or else by its own header."""
    given, where = settings.well_place, name_of(settings.well, "well")
    if frame.sizes["cmp"] == 1:
        return 0
    if not given and location and "x" in frame.coords and "y" in frame.coords:
        unit = METRES[location.unit or frame.attrs.get("source_units", "m")]
        given = {"x": location.x * unit, "y": location.y * unit}
    if not given:
        note(f"{where}: its place is unknown, so it is not tied, and lies flat. {_PLACING}")
        return None
    for name in sorted(set(given) - set(frame.coords)):
        raise InputError(f"The section has no {name} to place the well by. {_PLACING}")
    places = np.stack([frame[name].values for name in given], axis=1).astype(float)
    distance = np.linalg.norm(places - list(given.values()), axis=1)
    index, distinct = int(distance.argmin()), np.unique(places, axis=0)
    if np.sum((places == places[index]).all(axis=1)) > 1:
        raise InputError(f"Many traces have the well's {' and '.join(given)}. {_PLACING}")
    bins = distance[index] / np.median(nearest(distinct, 1).distance)
    at = ", ".join(f"{name} {value:.10g}" for name, value in given.items())
    remark = f"{where}: at {at}, it is {bins:.0f} bins from the nearest trace"
    if bins > _OFF and settings.well_place:
        raise InputError(f"{remark}. {_PLACING}")
    if bins > _NEAR:
        note(f"{remark}{', so it is not tied, and lies flat' * int(bins > _OFF)}. {_PLACING}")
    return None if bins > _OFF else index
