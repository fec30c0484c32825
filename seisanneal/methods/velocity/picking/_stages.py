"""The stages of interval picking: propagate fixed picks, anneal, fit layers and smooth them.

A job that picks a cube makes an `IntervalPicker` in its plan. Its flow calls `pick` as often as it
needs, and then `finish` with the last result.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.gathers._picking_settings import Picking
from seisanneal.io._cubes import velocity_variables
from seisanneal.io._statics import datum_summary
from seisanneal.io.store._store import open_store
from seisanneal.messages._errors import note
from seisanneal.methods.velocity.display._example_panels import write_examples
from seisanneal.methods.velocity.likelihood._pooled_scan import PooledScan
from seisanneal.methods.velocity.picking._alternative_picks import clear_primaries
from seisanneal.methods.velocity.picking._inputs import check_settings, read_constraints
from seisanneal.methods.velocity.picking._pick_propagation import (
    PropagatedPicks,
    cmps_in_reach,
    merge_tracks,
    track_picks,
)
from seisanneal.methods.velocity.picking._search import IntervalSearch
from seisanneal.methods.velocity.refinement._stages import MakeVariables, PickRefinement
from seisanneal.numerics._arrays import Array
from seisanneal.runs._annealing_options import annealing_options
from seisanneal.runs._frame import frame_of
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import block_size
from seisanneal.seismic._quality_control import quality_summary
from seisanneal.seismic.semblance._panel_grid import knot_times

_LABELS = {"axis": "Time (s)", "value": "RMS velocity (m/s)", "site": "CMP"}
_START_TEMPERATURE = 0.15


class UnsmoothedPick(NamedTuple):
    """A pick whose CMPs are not yet smoothed together. Its velocities are in `work/vrms`."""

    refinement: PickRefinement
    share_on_edge: float  # of the picked semblance, on the edge of the scanned range


class IntervalPicker:
    """Plans and runs the picking of a cube in time and velocity.

    Making one reads and checks the user's constraints. It needs only `axes`, the coordinates of
    the cube, so the cube itself may be written later in the same run.

    Attributes:
        frame: The coordinates of the result.
        variables: What `finish` writes, which the job must declare.
    """

    def __init__(self, settings: Picking, axes: xr.Dataset, period: float, where: str) -> None:
        self._settings, self._period, self._where = settings, period, where
        self.frame, time, count = frame_of(axes, "time"), axes["time"].values, axes.sizes["cmp"]
        check_settings(settings, axes, period, where)
        self._constraints = read_constraints(settings, self.frame, period, axes["velocity"].values)
        self._options = _options(settings, count, len(knot_times(time, period)))
        if count < 3 and settings.lateral and settings.guide is None:
            note(
                f"{where}: it has too few gathers for neighbours to check each other, so noise may "
                "pass for a reflection. Give more CMPs, or what you know with --guide."
            )
        self._chunk = block_size(count, len(time) * axes.sizes["velocity"])
        self.variables = velocity_variables(self._chunk)

    def pick(self, run: Run, cube: xr.Dataset) -> UnsmoothedPick:
        """Anneal a path through each panel, and fit layers to the reflections along it."""
        write_examples(run.path, cube)
        search = IntervalSearch(cube, self._settings, self._constraints, self._period)
        self._propagate_fixed_picks(run, search.scan)
        self._note_events_in_water(search.scan)
        paths = run.anneal("anneal", search, self._options, search.preview, _LABELS).best_state
        refinement = PickRefinement(search, paths, self.frame["time"].values, self._chunk)
        return UnsmoothedPick(refinement, refinement.fit_each_cmp(run, self.frame))

    def finish(
        self, run: Run, pick: UnsmoothedPick, make_variables: MakeVariables | None = None
    ) -> dict[str, Any]:
        """Smooth a pick across CMPs and write it. Returns the figures for the summary."""
        search, eventless = pick.refinement.search, pick.refinement.smooth(run, make_variables)
        if pick.share_on_edge > 0.05:
            note(
                f"{self._where}: {pick.share_on_edge:.0%} of the picked semblance lies on the edge "
                "of the scanned range. Widen it with --vmin and --vmax, and check --units."
            )
        confidence = open_store(run.path, finished=False)["confidence"]
        return {
            "cmps": search.sites,
            "knot spacing (s)": search.spacing,
            "vint bounds (m/s)": "{:.4g} to {:.4g}".format(*search.bounds),
            "replicas": self._options.replicas,
            "epochs": self._options.epochs,
            **datum_summary(self.frame.attrs),
        } | quality_summary(confidence, eventless, self._where)

    def _note_events_in_water(self, scan: PooledScan) -> None:
        """The water layer counts as certain, so the confidence cannot show that it is wrong."""
        sea_floor, water = self._settings.water_time, self._settings.water_velocity
        if sea_floor is None:
            return
        time, vrms = clear_primaries(scan, len(scan.positions) // 2)
        conflicts = (time < sea_floor - self._period) & (np.abs(vrms / water - 1) > 0.1)
        if conflicts.sum() >= 2:
            k = conflicts.argmax()
            note(
                f"{self._where}: its middle CMP has a reflection of {vrms[k]:.4g} m/s at "
                f"{time[k]:.3g} s, where --water-time {sea_floor:g} holds the pick at {water:g} "
                "m/s. Check --water-time and --water-velocity."
            )

    def _propagate_fixed_picks(self, run: Run, scan: PooledScan) -> None:
        fixed = self._constraints.fixed

        def propagate() -> dict[str, Array]:
            shared, reached = run.workers.share(scan), cmps_in_reach(scan.positions, list(fixed))
            calls = [(shared, *each) for each in zip(reached, fixed.values(), strict=True)]
            rows = np.vstack(list(run.workers.map(track_picks, calls)))
            return merge_tracks(rows, fixed, self._period)._asdict()

        if fixed and self._settings.lateral and len(scan.positions) > 1:
            self._constraints.propagated = PropagatedPicks(**run.once("carry", propagate))


def _options(settings: Picking, sites: int, knots: int) -> AnnealingOptions:
    # A single gather gets a large ensemble. On a line, neighbours share the search instead.
    effort = np.clip(200 / sites, 0.25, 16)
    return annealing_options(
        settings,
        replicas=int(np.clip(4 * np.sqrt(effort), 4, 16)),
        epochs=30,
        moves=int(2 * knots * np.sqrt(effort)),
        start=_START_TEMPERATURE,
        floor=-2.0 * knots,
        numbers=sites * knots,
    )
