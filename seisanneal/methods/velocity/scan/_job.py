"""`scan`: gathers to a semblance cube."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisanneal.gathers._conditioning import conditioned
from seisanneal.gathers._statics import corrected
from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.io._cubes import SPREAD
from seisanneal.io._inputs import Source, are_angles, name_of, read_gathers
from seisanneal.io.store._store import open_store
from seisanneal.io.store._variables import Variable, write_rows
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.velocity._settings import ScanSettings, VelocityScan
from seisanneal.methods.velocity.scan._rho import plan_rho_scan
from seisanneal.numerics._arrays import Array
from seisanneal.runs._frame import frame_of
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.runs.sweeps._held_out import split_traces
from seisanneal.seismic._blocks import block_size, blocks, fetch, scored_cmps
from seisanneal.seismic._conditioning import Conditioning
from seisanneal.seismic._neighbours import bin_positions, surroundings
from seisanneal.seismic.semblance._coherency import Scan, semblance
from seisanneal.seismic.semblance._panel_grid import CHUNK, NOISE_FLOOR, window_samples

_MOVEOUT_STEP = 0.25  # periods, between neighbouring velocities on the farthest unmuted trace
_COARSEST = 2**-7  # step of stored semblance, which is then good to 0.004
_MOST_PANEL = 50_000_000  # samples times velocities


# Takes the bend out of the events of a CMP, given its index, traces, offsets and times.
Straighten = Callable[[int, Array, Array, Array], Array]


class Scanning(NamedTuple):
    gathers: xr.DataArray
    steps: Conditioning
    scan: Scan
    members: Array  # (cmp, k): the CMPs of each supergather, padded with -1
    straighten: Straighten | None = None


def plan(settings: ScanSettings, gathers: Source) -> Plan:
    data, where = read_gathers(gathers, settings, settings.angles), name_of(gathers, "gathers")
    data = corrected(data, settings.statics, settings.units, where)
    if are_angles(data):
        return plan_rho_scan(settings, data)
    data = split_traces(data)[0] if settings.held_out else data
    scanner = Scanner(settings, data, where, SurveyScale(data))
    return Plan(
        scanner.frame, scanner.variables, lambda run: scanner.review(scanner.scan(run, data))
    )


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """standard deviations by which the strongest peaks stand out"""
    panels = fetch(result["semblance"], scored_cmps(result)[::4]).values
    return float((np.quantile(panels, 0.999) - panels.mean()) / panels.std())


class Scanner:
    """The scan of gathers in time, which have been checked."""

    def __init__(
        self, settings: VelocityScan, gathers: xr.DataArray, where: str, scale: SurveyScale
    ) -> None:
        self._where, self._scale, scan = where, scale, _scan_of(settings, gathers, scale)
        samples, trials = gathers.sizes["time"], len(scan.velocities)
        if samples * trials > _MOST_PANEL:
            raise InputError(
                f"{where}: a panel of {samples:,} samples by {trials:,} velocities passes the "
                f"limit of {_MOST_PANEL:,} points. Give a smaller --nv."
            )
        positions = bin_positions(gathers.coords)
        members = surroundings(positions, settings.supergather - 1, settings.supergather // 2).cmps
        self.scanning = Scanning(gathers, scale.steps(settings, top=True), scan, members)
        _check_gathers(self.scanning, scale, where)
        self._size = size = block_size(len(gathers), max(samples * trials, gathers[0].size))
        self.frame = frame_of(gathers, "time").assign_coords(
            velocity=("velocity", scan.velocities, {"units": "m/s"})
        )
        about = {"stretch": scan.stretch, "measure": scan.measure, "period": scale.period}
        about |= {"end": scale.end, "mute": np.ravel(self.scanning.steps.mute or []).tolist()}
        about |= {"shots": int(gathers.attrs.get("shots", 0))}
        self.variables = {
            "semblance": Variable(
                ("cmp", "time", "velocity"),
                "1",
                "coherency",
                min(size, CHUNK),
                attrs=about,
                packed=_is_rounded(scan),
                rounded=_is_rounded(scan),
            ),
            "fold": Variable(("cmp",), "1", "live traces scanned", size),
            "near_offset": Variable(("cmp",), "m", "smallest live offset", size),
            "far_offset": Variable(("cmp",), "m", "largest live offset", size),
        }

    def scan(self, run: Run, gathers: xr.DataArray) -> int:
        """Of the same gathers, perhaps with other statics. Returns how many traces are live."""
        parts, scanning = blocks(len(gathers), self._size), self.scanning._replace(gathers=gathers)
        if live := sum(run.map("scan", _scan_block, parts, scanning)):
            return live
        raise InputError(f"{self._where}: every trace is dead: all zeros, or not finite.")

    def rescan(self, run: Run, gathers: xr.DataArray, straighten: Straighten) -> xr.Dataset:
        """The scan of straightened gathers, which is not kept in the result."""
        variables = {f"work/{name}": each for name, each in self.variables.items()}
        run.add_variables("scan", self.frame, variables)
        scanning = self.scanning._replace(gathers=gathers, straighten=straighten)
        run.map("scan", _scan_block, blocks(len(gathers), self._size), scanning, "work/")
        scan = open_store(run.path, "work")[list(self.variables)].assign_coords(self.frame.coords)
        return scan.assign(semblance=scan["semblance"].assign_attrs(straightened=1))

    def review(self, live: int) -> dict[str, Any]:
        gathers, where = self.scanning.gathers, self._where
        if live < (recorded := int(np.isfinite(gathers["offset"]).sum())):
            note(f"{where}: {recorded - live} of {recorded} traces are dead or wild and left out.")
        return {"cmps": len(gathers), "live traces": live} | _chosen(self.scanning, self._scale)


def _scan_of(settings: VelocityScan, gathers: xr.DataArray, scale: SurveyScale) -> Scan:
    time = gathers["time"].values
    dt = float(time[1] - time[0])
    window = round(settings.window / dt) if settings.window else window_samples(scale.period, dt)
    return Scan(
        velocities=_velocities(settings, gathers, scale),
        t0=float(time[0]),
        dt=dt,
        window=int(np.clip(window, 1, len(time))),
        stretch=settings.stretch,
        measure=settings.measure,
        fold_correction=settings.fold_correction,
        noise_floor=NOISE_FLOOR if settings.gain == "agc" else 0,
    )


def _velocities(settings: VelocityScan, gathers: xr.DataArray, scale: SurveyScale) -> Array:
    slowest, fastest = scale.velocities
    vmin = settings.vmin or min(slowest, (settings.vmax or np.inf) / 2)
    vmax = settings.vmax or max(fastest, 2 * vmin)
    if settings.nv:
        return np.linspace(vmin, vmax, settings.nv)
    far = np.nanquantile(np.abs(gathers["offset"].values), 0.99)
    moveout = far * np.sqrt(1 - settings.stretch**-2) * (1 / vmin - 1 / vmax)
    count = int(np.clip(moveout / (_MOVEOUT_STEP * scale.period), 96, 320))
    return 1 / np.linspace(1 / vmin, 1 / vmax, count)


def _chosen(scanning: Scanning, scale: SurveyScale) -> dict[str, Any]:
    """What the scan ran with, for the summary."""
    steps, scan = scanning.steps, scanning.scan
    facts = {
        "dominant frequency (Hz)": f"{1 / scale.period:.3g}",
        "band (Hz)": steps.band and ", ".join(f"{corner:.3g}" for corner in steps.band),
        "AGC window (s)": steps.gain and np.isfinite(steps.gain) and f"{steps.gain:.3g}",
        "semblance window (s)": f"{scan.window * scan.dt:.3g}",
        "top mute": steps.mute and "to {1:.3g} s at {0:.4g} m".format(*steps.mute[-1]),
        "linear noise muted (m/s)": ", ".join(
            f"{1 / b:.3g} to {1 / a:.3g}" for a, b, _ in steps.fans
        ),
        "range (m/s)": "{:.4g} to {:.4g}".format(*scan.velocities[[0, -1]]),
        "velocities": len(scan.velocities),
    }
    return {name: value for name, value in facts.items() if value}


def _check_gathers(scanning: Scanning, scale: SurveyScale, where: str) -> None:
    offsets = np.abs(scanning.gathers["offset"].values)
    fold = np.isfinite(offsets).sum(axis=1)
    if (scanning.members >= 0).sum(axis=1).max() == 1:
        if not (np.fmax.reduce(offsets, axis=1) > np.fmin.reduce(offsets, axis=1)).any():
            raise InputError(
                f"{where}: no gather has two different offsets, so there is no moveout to measure. "
                "Name the header that numbers the gathers with --gather-key; fldr makes one of "
                "each record."
            )
        if fold.max() < 6:
            note(f"{where}: its fold is at most {fold.max()}. See --supergather and --gather-key.")
    if np.nanmax(offsets) > 50_000 and "source_units" in scanning.gathers.attrs:
        raise InputError(
            f"{where}: an offset of {np.nanmax(offsets):,.0f} m is impossible. See --offset-byte "
            "and --offsets."
        )
    if scanning.gathers.attrs.get("shots"):
        note(
            f"{where}: its gathers are shot records, in which any dip biases the velocity, so the "
            "error bars are wider. For CMPs, leave out --gather-key, or give --bin-size."
        )
    if scale.is_flat:
        note(
            f"{where}: its reflections are already flat, so NMO seems to have been applied. "
            "Velocities from such gathers mean nothing; remove the NMO first."
        )


def _scan_block(store: Path, cmps: range, scanning: Scanning, group: str = "") -> int:
    members = scanning.members[cmps]
    needed = np.unique(members[members >= 0])
    gathers = dict(zip(needed, conditioned(scanning.gathers, needed, scanning.steps), strict=True))
    if straighten := scanning.straighten:
        time = scanning.gathers["time"].values
        gathers = {k: (straighten(k, *each, time), each[1]) for k, each in gathers.items()}
    shape = len(cmps), scanning.gathers.sizes["time"], len(scanning.scan.velocities)
    panels, spreads = np.empty(shape, np.float32), np.zeros((3, len(cmps)))
    for k, some in enumerate(members):
        traces, offsets = map(
            np.concatenate, zip(*(gathers[m] for m in some if m >= 0), strict=True)
        )
        panels[k] = semblance(traces, offsets, scanning.scan)
        if _is_rounded(scanning.scan):
            _round(panels[k], len(offsets))
        if len(offsets):
            spreads[:, k] = len(offsets), np.abs(offsets).min(), np.abs(offsets).max()
    found = zip(("semblance", *SPREAD), (panels, *spreads), strict=True)
    write_rows(store, cmps.start, {group + name: values for name, values in found})
    return sum(len(gathers[cmp][1]) for cmp in cmps)


def _is_rounded(scan: Scan) -> bool:
    """Power has the units of the data, so no one step suits it."""
    return scan.measure != "power"


def _round(panel: Array, fold: int) -> None:
    """To under the semblance of noise, about 1 / (4 fold), so that the panel compresses."""
    step = min(2.0 ** np.floor(-np.log2(4 * max(fold, 1))), _COARSEST)
    # Beside a number this large, single precision has no room for less than a step.
    large = np.float32(1.5 * 2**23 * step)
    panel += large
    panel -= large
