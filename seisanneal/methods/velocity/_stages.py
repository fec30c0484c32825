"""The stages of `velocity`, on gathers whose statics are small enough to show their events."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.gathers._stack import Stacking
from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.gathers.statics._floating_datum import floating_datum, moveout_in
from seisanneal.io._cubes import read_cube
from seisanneal.io._field import Field
from seisanneal.io.store._store import open_store, read_attributes
from seisanneal.io.store._variables import link_variables
from seisanneal.methods.velocity._settings import VelocitySettings
from seisanneal.methods.velocity.dip._stages import allow_for_dip
from seisanneal.methods.velocity.display._example_gathers import write_gathers
from seisanneal.methods.velocity.eta import _stages
from seisanneal.methods.velocity.eta._bias_correction import BiasCorrection
from seisanneal.methods.velocity.eta._field import EtaField
from seisanneal.methods.velocity.eta._residual_moveout import ResidualScan
from seisanneal.methods.velocity.picking._stages import IntervalPicker, UnsmoothedPick
from seisanneal.methods.velocity.scan._stages import Scanner
from seisanneal.numerics._arrays import Array
from seisanneal.runs._run import Run
from seisanneal.seismic._moveout import Moveout
from seisanneal.seismic.semblance._aperture import Limits


class StackingVelocityAnalysis:
    """Plans and runs the scan and the picking of one survey.

    Its methods take the gathers again, since their statics may have changed.

    Attributes:
        scale: That of the survey.
        frame: The coordinates of the result.
        variables: What the stages write, which the job must declare.
    """

    def __init__(self, settings: VelocitySettings, gathers: xr.DataArray, where: str) -> None:
        self._settings, self._where, self.scale = settings, where, SurveyScale(gathers)
        self._scanner = Scanner(settings, gathers, where, self.scale)
        self.frame, self._steps = self._scanner.frame, self.scale.steps(settings, top=False)
        self._picker = IntervalPicker(settings, self.frame, self.scale.period, where)
        self.variables = self._scanner.variables | self._picker.variables
        self.variables |= _stages.moveout_variables(self.variables["vrms"])
        self._live = 0

    def scan_and_pick(
        self, run: Run, gathers: xr.DataArray, scanned: Path | None = None
    ) -> UnsmoothedPick:
        """Scan and pick. `scanned` is a store that already holds this very scan, if any does."""

        def link_scan() -> dict[str, Array]:
            assert scanned is not None
            link_variables(scanned, run.path, self._scanner.variables)
            return {"live": np.array([read_attributes(scanned)["summary"]["live traces"]])}

        if scanned or run.has_begun("scan reused"):
            self._live = int(run.once("scan reused", link_scan)["live"][0])
        else:
            self._live = self._scanner.scan(run, gathers)
        return self._picker.pick(run, read_cube(open_store(run.path, finished=False)))

    def finish(
        self, run: Run, gathers: xr.DataArray, pick: UnsmoothedPick, curvature: Array | None = None
    ) -> dict[str, Any]:
        """Estimate eta, write the velocities and the examples, and return the summary.

        `curvature` is the error that estimated statics leave in each CMP's moveout, in s/m^2.
        """
        summary, etas = self._scanner.summary(self._live), self._etas(run, gathers)
        if etas and etas.blurs_semblance():
            again = run.round("straightened")
            scan = self._scanner.rescan(again, gathers, etas.straightened)
            run.clear_history()
            pick, etas = self._picker.pick(again, read_cube(scan)), self._etas(again, gathers)
        bounds, floor = pick.refinement.search.bounds, self._settings.water_time or 0
        correction = BiasCorrection(etas, curvature, bounds, floor, floating_datum(gathers))
        summary |= self._picker.finish(run, pick, correction.variables)
        scanning = self._scanner.inputs
        write_gathers(run.path, self.stacking(run, gathers), scanning.steps, self.scale.period)
        return summary | {"moveout": etas.description() if etas else "hyperbolic"}

    def allow_for_dip(self, run: Run, gathers: xr.DataArray) -> dict[str, Any]:
        """Widen the errors by the dip on the stack. Returns what changes in the summary."""
        water_time = self._settings.water_time or 0
        return allow_for_dip(run, gathers, self.scale.period, water_time, self._where)

    def stacking(self, run: Run, gathers: xr.DataArray) -> Stacking:
        """How to stack the gathers with the velocities that have been written."""
        result = open_store(run.path, finished=False)
        vrms, eta = (Field(result[k], self.frame, self._where, -1) for k in ("vrms", "eta"))
        moveout = moveout_in(gathers, Moveout(vrms, eta))
        return Stacking(gathers, self._steps, self._settings.stretch, moveout)

    def _etas(self, run: Run, gathers: xr.DataArray) -> EtaField | None:
        settings, scanning = self._settings, self._scanner.inputs._replace(gathers=gathers)
        if settings.moveout == "hyperbolic":
            return None
        limits = Limits(settings.stretch, self.scale.end, scanning.steps.mute)
        scan = ResidualScan(gathers["time"].values, self.scale.period, limits)
        if len(scan.centres) < 2:
            return None
        etas = _stages.estimate_eta(run, scanning, scan, settings.moveout == "auto")
        # The user's picks were read from semblance. Unless eta is large, vrms must honour them as
        # they are, with no correction.
        is_bound = settings.fixed is not None or settings.corridor is not None
        if settings.moveout == "auto" and is_bound and not etas.is_anisotropic():
            return None
        return etas
