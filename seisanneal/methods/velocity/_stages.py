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


class Analysis:
    """One survey. Its methods take the gathers again, since their statics may have changed."""

    def __init__(self, settings: VelocitySettings, gathers: xr.DataArray, where: str) -> None:
        self._settings, self._where, self.scale = settings, where, SurveyScale(gathers)
        self._scanner = Scanner(settings, gathers, where, self.scale)
        self.frame, self._steps = self._scanner.frame, self.scale.steps(settings, top=False)
        self._pick = IntervalPicker(settings, self.frame, self.scale.period, where)
        self.variables = self._scanner.variables | self._pick.variables
        self.variables |= _stages.moveout_variables(self.variables["vrms"])
        self._live = 0

    def draft(self, run: Run, gathers: xr.DataArray, scanned: Path | None = None) -> UnsmoothedPick:
        """`scanned` is the store of a scan that these gathers and settings have already had."""

        def linked() -> dict[str, Array]:
            assert scanned is not None
            link_variables(scanned, run.path, self._scanner.variables)
            return {"live": np.array([read_attributes(scanned)["summary"]["live traces"]])}

        if scanned or run.has_begun("scan reused"):
            self._live = int(run.once("scan reused", linked)["live"][0])
        else:
            self._live = self._scanner.scan(run, gathers)
        return self._pick.pick(run, read_cube(open_store(run.path, finished=False)))

    def finish(
        self, run: Run, gathers: xr.DataArray, draft: UnsmoothedPick, curvature: Array | None = None
    ) -> dict[str, Any]:
        """Write the velocities of the last draft, and the examples. Returns the summary."""
        summary, etas = self._scanner.summary(self._live), self._etas(run, gathers)
        if etas and etas.blurs_semblance():
            again = run.round("straightened")
            scan = self._scanner.rescan(again, gathers, etas.straightened)
            run.clear_history()
            draft, etas = self._pick.pick(again, read_cube(scan)), self._etas(again, gathers)
        bounds, floor = draft.refinement.search.bounds, self._settings.water_time or 0
        correction = BiasCorrection(etas, curvature, bounds, floor, floating_datum(gathers))
        summary |= self._pick.finish(run, draft, correction.variables)
        scanning = self._scanner.inputs
        write_gathers(run.path, self.stacking(run, gathers), scanning.steps, self.scale.period)
        return summary | {"moveout": etas.description() if etas else "hyperbolic"}

    def allow_for_dip(self, run: Run, gathers: xr.DataArray) -> dict[str, Any]:
        """Widen the errors by the dip on the stack. Returns what changes in the summary."""
        water_time = self._settings.water_time or 0
        return allow_for_dip(run, gathers, self.scale.period, water_time, self._where)

    def stacking(self, run: Run, gathers: xr.DataArray) -> Stacking:
        """With the velocities that have been written."""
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
        # What the user has fixed was read off semblance. It binds vrms too, where that is close.
        is_bound = settings.fixed is not None or settings.corridor is not None
        if settings.moveout == "auto" and is_bound and not etas.is_anisotropic():
            return None
        return etas
