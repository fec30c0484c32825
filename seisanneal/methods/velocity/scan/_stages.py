"""The stage `scan`, which writes the semblance panels of blocks of CMPs.

A job that scans gathers in time makes a `Scanner` in its plan, and calls `scan` in its flow.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisanneal.gathers._conditioning import conditioned
from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.gathers.statics._floating_datum import floating_datum
from seisanneal.io._cubes import SPREAD
from seisanneal.io._inputs import sample_axis
from seisanneal.io.store._store import open_store
from seisanneal.io.store._variables import Variable, write_rows
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.velocity._settings import VelocityScan
from seisanneal.methods.velocity.scan._inputs import check_gathers, velocity_scan
from seisanneal.numerics._arrays import Array
from seisanneal.runs._frame import frame_of
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import block_size, blocks
from seisanneal.seismic._conditioning import Conditioning
from seisanneal.seismic._moveout import flatten_angles
from seisanneal.seismic._neighbours import bin_positions, surroundings
from seisanneal.seismic.semblance._coherency import Scan, flat_coherency, semblance
from seisanneal.seismic.semblance._panel_grid import CHUNK

_COARSEST_STEP = 2**-7  # Stored semblance is rounded to this or finer, so it is good to 0.004.

# Moves the events of a gather onto hyperbolas, given its CMP index, traces, offsets and times.
Straighten = Callable[[int, Array, Array, Array], Array]


class ScanInputs(NamedTuple):
    """What a worker needs to scan any block of CMPs."""

    gathers: xr.DataArray
    steps: Conditioning
    scan: Scan
    members: Array  # (cmp, k): the CMPs of each supergather, padded with -1
    straighten: Straighten | None = None


class Scanner:
    """Plans and runs the scan of gathers in time over velocity.

    Making one checks the gathers and chooses the scan's parameters. It writes nothing.

    Attributes:
        inputs: The gathers, their conditioning and the scan's parameters.
        frame: The coordinates of the cube.
        variables: What `scan` writes, which the job must declare.
    """

    def __init__(
        self, settings: VelocityScan, gathers: xr.DataArray, where: str, scale: SurveyScale
    ) -> None:
        self._where, self._period = where, scale.period
        scan = velocity_scan(settings, gathers, scale, where)
        positions = bin_positions(gathers.coords)
        members = surroundings(positions, settings.supergather - 1, settings.supergather // 2).cmps
        self.inputs = ScanInputs(gathers, scale.steps(settings, top=True), scan, members)
        check_gathers(gathers, members, scale, where)
        panel_size = gathers.sizes["time"] * len(scan.velocities)
        size = block_size(len(gathers), max(panel_size, gathers[0].size))
        self._blocks = blocks(len(gathers), size)
        self.frame = frame_of(gathers, "time").assign_coords(
            velocity=("velocity", scan.velocities, {"units": "m/s"})
        )
        # Picking reads these, to know which traces each hyperbola summed.
        attrs = {
            "stretch": scan.stretch,
            "measure": scan.measure,
            "period": scale.period,
            "end": scale.end,
            "mute": np.ravel(self.inputs.steps.mute or []).tolist(),
            "shots": int(gathers.attrs.get("shots", 0)),
        }
        if datum := floating_datum(gathers):
            attrs["datum_time"] = float(np.median(datum.time))
        self.variables = {
            "semblance": Variable(
                ("cmp", "time", "velocity"),
                "1",
                "coherency",
                min(size, CHUNK),
                attrs=attrs,
                rounded=_is_rounded(scan),
            ),
            "fold": Variable(("cmp",), "1", "live traces scanned", size),
            "near_offset": Variable(("cmp",), "m", "smallest live offset", size),
            "far_offset": Variable(("cmp",), "m", "largest live offset", size),
        }

    def scan(self, run: Run, gathers: xr.DataArray) -> int:
        """Write the cube into the run's store, and return how many traces were live.

        `gathers` must have the CMPs, offsets and times of those that were planned for. Their
        samples may differ, as they do once statics have been applied.
        """
        inputs = self.inputs._replace(gathers=gathers)
        if live := sum(run.map("scan", _scan_block, self._blocks, inputs)):
            return live
        raise InputError(f"{self._where}: every trace is dead: all zeros, or not finite.")

    def rescan(self, run: Run, gathers: xr.DataArray, straighten: Straighten) -> xr.Dataset:
        """Scan straightened gathers into `work/`, which the result does not keep."""
        variables = {f"work/{name}": each for name, each in self.variables.items()}
        run.add_variables("scan", self.frame, variables)
        inputs = self.inputs._replace(gathers=gathers, straighten=straighten)
        run.map("scan", _scan_block, self._blocks, inputs, "work/")
        scan = open_store(run.path, "work")[list(self.variables)].assign_coords(self.frame.coords)
        return scan.assign(semblance=scan["semblance"].assign_attrs(straightened=1))

    def summary(self, live: int) -> dict[str, Any]:
        """Note any traces that were left out, and return what the scan ran with."""
        gathers, steps, scan, *_ = self.inputs
        if live < (recorded := int(np.isfinite(gathers["offset"]).sum())):
            note(
                f"{self._where}: {recorded - live} of {recorded} traces are dead or wild and left "
                "out."
            )
        facts = {
            "cmps": len(gathers),
            "live traces": live,
            "dominant frequency (Hz)": f"{1 / self._period:.3g}",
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


def scan_angle_block(
    store: Path, cmps: range, gathers: xr.DataArray, steps: Conditioning, scan: Scan
) -> None:
    """Write the panels of some angle gathers. The `velocities` of the scan are values of rho."""
    depth, panels = gathers[sample_axis(gathers)].values, []
    for gather, angles in conditioned(gathers, cmps, steps):
        trials = np.array([flatten_angles(gather, angles, depth, rho) for rho in scan.velocities])
        panels.append(flat_coherency(trials, angles, scan))
    write_rows(store, cmps.start, {"semblance": np.array(panels)})


def _scan_block(store: Path, cmps: range, inputs: ScanInputs, group: str = "") -> int:
    """Write the panels and spreads of some CMPs, and return how many of their traces are live."""
    members, time = inputs.members[cmps], inputs.gathers["time"].values
    needed = np.unique(members[members >= 0])
    gathers = dict(zip(needed, conditioned(inputs.gathers, needed, inputs.steps), strict=True))
    if straighten := inputs.straighten:
        gathers = {
            cmp: (straighten(cmp, traces, offsets, time), offsets)
            for cmp, (traces, offsets) in gathers.items()
        }
    panels = np.empty((len(cmps), len(time), len(inputs.scan.velocities)), np.float32)
    spreads, datum = np.zeros((3, len(cmps))), floating_datum(inputs.gathers)
    for k, padded in enumerate(members):
        supergather = [gathers[cmp] for cmp in padded if cmp >= 0]
        traces, offsets = map(np.concatenate, zip(*supergather, strict=True))
        panels[k] = semblance(traces, offsets, inputs.scan)
        if datum:
            panels[k] = datum.flat_panel(cmps[k], panels[k], time, inputs.scan.velocities)
        if _is_rounded(inputs.scan):
            _round(panels[k], len(offsets))
        if len(offsets):
            spreads[:, k] = len(offsets), np.abs(offsets).min(), np.abs(offsets).max()
    found = zip(("semblance", *SPREAD), (panels, *spreads), strict=True)
    write_rows(store, cmps.start, {group + name: values for name, values in found})
    return sum(len(gathers[cmp][1]) for cmp in cmps)


def _is_rounded(scan: Scan) -> bool:
    # Power has the units of the data, so no one step of rounding suits it.
    return scan.measure != "power"


def _round(panel: Array, fold: int) -> None:
    """Round in place, to under the semblance of noise, 1 / (4 fold), so that it compresses."""
    step = min(2.0 ** np.floor(-np.log2(4 * max(fold, 1))), _COARSEST_STEP)
    # Beside a number this large, single precision has no room for less than a step.
    large = np.float32(1.5 * 2**23 * step)
    panel += large
    panel -= large
