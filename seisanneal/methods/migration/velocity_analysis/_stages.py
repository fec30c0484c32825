"""Find the migration velocity by Deregowski's loop.

A round migrates the gathers to a coarse grid, puts hyperbolic moveout back into the image gathers,
and gives them to the job `velocity`. If the image gathers were flat, that job returns the velocity
that they were migrated with. If they were not, it returns a better one. The CMPs of the coarse
grid are called nodes.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisanneal.gathers._stack import Stacking, stack_variable, write_stack
from seisanneal.gathers.statics._floating_datum import at_floating_datum, moveout_in
from seisanneal.io._cubes import velocity_variables
from seisanneal.io._field import Field
from seisanneal.io._statics import DATUM_TIME, HEIGHTS, datum_of
from seisanneal.io.store._store import open_store
from seisanneal.io.store._variables import Variable, read_rows, write_group
from seisanneal.messages._errors import collected_notes, note, silenced_notes
from seisanneal.methods.migration._inputs import MigrationInput
from seisanneal.methods.migration._settings import MigrateSettings
from seisanneal.methods.migration.kirchhoff._operator import Parameters
from seisanneal.methods.migration.kirchhoff._stages import Migrator
from seisanneal.methods.migration.velocity_analysis import _inputs, _update
from seisanneal.methods.migration.velocity_analysis._illumination import (
    image_amplitudes,
    with_illumination,
)
from seisanneal.methods.migration.velocity_analysis._update import Model, Picks
from seisanneal.numerics._arrays import Array
from seisanneal.runs._frame import frame_of
from seisanneal.runs._run import Run
from seisanneal.runs._step_check import check_step
from seisanneal.seismic._blocks import block_size, blocks, fetch
from seisanneal.seismic._moveout import Functions, Moveout, restore_moveout
from seisanneal.seismic._neighbours import GRID
from seisanneal.seismic._quality_control import LOW_CONFIDENCE

# The picker averages weak panels over some number of bins. On the coarse grid of a line and of a
# survey, this many wavelengths count as one bin, so that no panel is judged by distant ones.
_POOLING_UNIT = {1: 0.5, 2: 1.0}
_LEAST_COVERAGE = 0.75  # of what an offset class has at a typical node
# Time migration holds while vrms changes by less than this over a distance of one depth. It is
# twice the error bar of a good pick.
_MOST_VARIATION = 0.01


class FoundVelocity(NamedTuple):
    """The outcome of the analysis.

    Attributes:
        velocity: What the image is to be migrated with.
        error_bars: `vrms_std`, `vint_std` and `confidence`.
        summary: Figures for the closing summary.
    """

    velocity: Moveout
    error_bars: Mapping[str, Functions]
    summary: dict[str, Any]


class VelocityAnalysis:
    """Plans and runs the rounds. Making one checks the user's settings for picking.

    Attributes:
        wavelength: A typical dominant wavelength, m.
        variables: What the analysis adds to the result.
    """

    def __init__(self, settings: MigrateSettings, data: MigrationInput) -> None:
        assert data.scale is not None
        self._settings, self._data, self._frame = settings, data, frame_of(data.gathers, "time")
        self.wavelength = float(np.sqrt(np.prod(data.scale.velocities))) * data.scale.period
        self._grid = _inputs.picking_grid(settings, data, self.wavelength)
        self._nodes = frame_of(self._at_nodes(data.gathers), "time")
        self._time = np.unique(data.parameters.knots)
        constraints = {"fixed": settings.fixed, "corridor": settings.corridor}
        own = _inputs.stacking_settings(settings) | constraints
        check_step("velocity", own, gathers=self._at_nodes(data.gathers))
        self._bounds = _inputs.corridor_bounds(settings, self._nodes, self._time)
        speeds = velocity_variables(block_size(len(data.gathers), data.gathers[0].size))
        self.variables = {name: speeds[name] for name in ("vrms_std", "vint_std", "confidence")}
        self.variables["stack"] = stack_variable(data.gathers)

    def find(self, run: Run, migrator: Migrator) -> FoundVelocity:
        """Migrate and pick until the velocity stops changing. The group `rounds` records it."""
        models, changes = [self._first_model(run, migrator)], list[float]()
        self._write_rounds(run, models, changes)
        is_usable = self._usable_classes(migrator)
        for number in range(1, 1 + self._settings.rounds):
            # In the first round, the error of the velocity would pass for anisotropy.
            picks = self._pick(
                run.round(number), migrator, models[-1], is_usable, measures_eta=number > 1
            )
            found = self._smooth(run.round(number), picks, _update.VARIATION)
            anisotropy = models[-1].anisotropy + found.anisotropy
            models.append(Model(found.vrms.clip(*self._bounds), anisotropy))
            changes.append(_update.change_in_errors(models[-1], models[-2], picks))
            self._write_rounds(run, models, changes)
            if number > 1 and changes[-1] < _update.SETTLED:
                break
        bars = _update.error_bars(models[-1], models[-2], picks)
        variation = _update.lateral_variation(
            models[-1].vrms, bars["confidence"], self._grid, self._time
        )
        self._note_doubts(changes, variation, bars["confidence"])
        summary = {
            "picked every (m)": " by ".join(f"{each:.3g}" for each in self._grid.spacing),
            "rounds": len(changes),
            "last change (error bars)": round(changes[-1], 2),
            "lateral variation (%)": round(100 * float(variation.max()), 1),
        }
        fields = {name: self._field(values) for name, values in bars.items()}
        return FoundVelocity(self._moveout(models[-1]), fields, summary)

    def _first_model(self, run: Run, migrator: Migrator) -> Model:
        """Pick stacking velocities, stack with them, and smooth them heavily."""
        data, settings = self._data, self._settings
        assert data.scale is not None
        own, gathers = _inputs.stacking_settings(settings), self._at_nodes(migrator.live_gathers)
        with silenced_notes(), collected_notes() as notes:
            step = run.job("work/stacking", "velocity", own, gathers=gathers)
        for text in notes:
            note(text.replace("The gathers:", f"{data.where}:"))
        vstack = Field(open_store(step)["vstack"], self._frame, data.where)
        stacking = moveout_in(data.gathers, Moveout(vstack))
        steps = data.scale.steps(settings, top=False)
        write_stack(run, Stacking(data.gathers, steps, settings.stretch, stacking))
        model = self._smooth(run, self._picks(step), _update.FIRST_VARIATION)
        return model._replace(vrms=model.vrms.clip(*self._bounds))

    def _pick(
        self, run: Run, migrator: Migrator, model: Model, is_usable: Array, measures_eta: bool
    ) -> Picks:
        """Migrate to the nodes, and pick there on the offset classes that `is_usable` marks."""
        parameters, nodes = self._data.parameters, self._grid.cmps
        frame = self._nodes.assign_coords(offset=("trace", parameters.offsets, {"units": "m"}))
        chunk = block_size(len(nodes), len(parameters.offsets) * len(parameters.time))
        variable = Variable(("cmp", "trace", "time"), "1", "image gathers", chunk)
        if not run.has_begun("gathers"):
            write_group(run.path, "image_gathers", _by_node(self._for_scanning(frame)))
        run.add_variables("gathers", frame, {"work/gathers": variable})
        kept = variable._replace(dims=("node", "trace", "time"))
        run.add_variables("gathers", _by_node(frame), {"image_gathers/gathers": kept})
        gathers = self._with_heights(open_store(run.path, "work")["gathers"], frame)
        velocity, on_nodes = self._moveout(model), Moveout(self._field(model.vrms, self._nodes))
        floating = at_floating_datum(gathers)
        shifts = floating[DATUM_TIME].values if DATUM_TIME in floating.coords else 0.0 * nodes
        vrms = moveout_in(floating, on_nodes).vrms
        make_rows = _NodeRows(parameters, nodes, vrms, shifts, is_usable)
        migrator.migrate(run, "gathers", velocity, nodes, chunk, make_rows)
        amplitudes = run.once("illumination", lambda: self._amplitudes(run.path))["amplitudes"]

        own = _inputs.round_settings(self._settings, model.vrms, measures_eta)
        # The notes of the step would speak of gathers that the user never gave.
        with silenced_notes(), collected_notes():
            step = run.job("work/picks", "velocity", own, gathers=gathers)
        return with_illumination(self._picks(step), amplitudes, self._grid.is_fixed)

    def _amplitudes(self, store: Path) -> dict[str, Array]:
        """The local RMS amplitude (node, time) of the image that this round has made."""
        time, period = self._data.parameters.time, self._data.parameters.period
        parts = (
            read_rows(store, "image_gathers/gathers", np.array(part))
            for part in blocks(len(self._grid.cmps), 32)
        )
        found = [image_amplitudes(part, time, period, self._time) for part in parts]
        return {"amplitudes": np.concatenate(found)}

    def _for_scanning(self, frame: xr.Dataset) -> xr.Dataset:
        """Add to the image gathers' coordinates what a display needs to scan them again."""
        source = self._data.gathers
        if DATUM_TIME in source.coords:
            frame = frame.assign_coords({DATUM_TIME: source[DATUM_TIME].variable[self._grid.cmps]})
        return frame.assign_attrs(period=self._data.parameters.period)

    def _usable_classes(self, migrator: Migrator) -> Array:
        """Which offset classes cover the Fresnel zone of each node, shape (node, class).

        Where a class ends within that zone, its events turn in phase and curve upward. The classes
        end at different places, so that would look like residual moveout.
        """
        parameters = self._data.parameters
        middle_depth = self.wavelength / parameters.period * parameters.time[-1] / 4
        covered = migrator.coverage(self._grid.cmps, np.sqrt(self.wavelength * middle_depth / 2))
        return covered >= _LEAST_COVERAGE * np.median(covered, axis=0)

    def _with_heights(self, image_gathers: xr.DataArray, frame: xr.Dataset) -> xr.DataArray:
        """Image gathers with their coordinates, as if recorded on the floating datum."""
        source, shape = self._data.gathers, image_gathers.shape[:2]
        of_traces = {"offset": frame["offset"].values}
        if DATUM_TIME in source.coords:
            height = source[DATUM_TIME].values / 2 * self._data.parameters.replacement
            of_traces |= dict.fromkeys(HEIGHTS, height[self._grid.cmps, None])
            image_gathers = image_gathers.assign_attrs(datum_of(source))
        coords = {k: (("cmp", "trace"), np.broadcast_to(v, shape)) for k, v in of_traces.items()}
        return image_gathers.assign_coords(self._nodes.coords).assign_coords(coords)

    def _picks(self, step: Path) -> Picks:
        """The result of a step, at the times of the model."""
        result = open_store(step)[list(Picks._fields)]
        time = self._time.clip(*result["time"].values[[0, -1]])
        parts = [
            fetch(result, part).interp(time=time) for part in blocks(len(self._grid.cmps), 256)
        ]
        return Picks(*(np.concatenate([part[name] for part in parts]) for name in Picks._fields))

    def _smooth(self, run: Run, picks: Picks, variation: float) -> Model:
        variation /= max(self._settings.lateral, 0.01)

        def smooth() -> dict[str, Array]:
            return _update.smooth_model(picks, self._grid, self._time, variation)._asdict()

        return Model(**run.once("update", smooth))

    def _moveout(self, model: Model) -> Moveout:
        if not model.anisotropy.any():
            return Moveout(self._field(model.vrms))
        parameters, knots = self._data.parameters, self._data.parameters.knots
        bending = [parameters.bending_eta(np.interp(knots, self._time, v)) for v in model.vrms]
        eta = model.anisotropy + np.array(bending)[:, -len(self._time) :]
        return Moveout(self._field(model.vrms), self._field(eta))

    def _field(self, values: Array, wanted: xr.Dataset | None = None) -> Field:
        """Interpolates values (node, time) to the CMPs of a frame, by default to all of them."""
        coords = self._nodes.drop_dims("time").assign_coords(time=self._time).coords
        known = xr.DataArray(values, coords, ("cmp", "time"))
        return Field(
            known, self._frame if wanted is None else wanted, self._data.where, least=-np.inf
        )

    def _at_nodes(self, gathers: xr.DataArray) -> xr.DataArray:
        """The gathers of the nodes, with the positions by which the picker finds neighbours."""
        unit = _POOLING_UNIT[len(self._grid.spacing)] * self.wavelength
        positions = self._grid.cells * np.maximum(self._grid.spacing / unit, 1)
        cells = {name: ("cmp", each) for name, each in zip(GRID, positions.T, strict=False)}
        return (
            gathers.drop_vars(DATUM_TIME, errors="ignore")
            .isel(cmp=self._grid.cmps)
            .assign_coords(cells)
        )

    def _write_rounds(self, run: Run, models: list[Model], changes: list[float]) -> None:
        velocities, anisotropy = np.array(models, np.float32).swapaxes(0, 1)
        dims = "round", "node", "knot"
        about = {"units": "m/s", "long_name": "velocity after each round; 0 is the first guess"}
        variables = {
            "vrms": (dims, velocities, about),
            "anisotropy": (dims, anisotropy, {"long_name": "eta beyond that of bent rays"}),
            "change": ("round", [np.nan, *changes], {"long_name": "RMS change, in error bars"}),
        }
        coords = {"round": np.arange(len(models)), "knot": ("knot", self._time, {"units": "s"})}
        frame = _by_node(self._nodes.drop_dims("time")).assign_coords(coords)
        write_group(run.path, "rounds", frame.assign(variables))

    def _note_doubts(self, changes: list[float], variation: Array, confidence: Array) -> None:
        where = self._data.where
        if confidence.max() < LOW_CONFIDENCE:
            note(
                f"{where}: no image gather shows a clear reflection, so the velocity is a guess. "
                "Give what you know with --guide or --velocity, and see --statics and --bin-size."
            )
        if len(changes) > 1 and changes[-1] >= _update.SETTLED:
            note(
                f"{where}: its velocity still changed by {changes[-1]:.1f} error bars in round "
                f"{len(changes)}, and the bars are wider for it. See --rounds and --guide."
            )
        if variation.max() > _MOST_VARIATION:
            worst = self._nodes["cmp"].values[variation.argmax()]
            note(
                f"{where}: its velocity varies too much along the line for time migration. It "
                f"changes by {variation.max():.1%} within a distance equal to the depth, near CMP "
                f"{worst}. So reflectors may be misplaced and blurred, and vrms is not the true "
                "RMS velocity. Such an earth needs depth migration, unless the cause is statics."
            )


@dataclass
class _NodeRows:
    """Makes the rows that a round writes at one node, from its image gather.

    Attributes:
        parameters: Those of the operator.
        cmps: The index of each node's CMP.
        vrms: The velocity of each node, from its floating datum.
        shifts: The two-way time in s from that datum down to the flat one.
        is_usable: Whether each offset class is picked at each node, shape (node, class).
    """

    parameters: Parameters
    cmps: Array
    vrms: Functions
    shifts: Array
    is_usable: Array

    def __call__(self, cmp: int, gather: Array, live_share: Array) -> dict[str, Array]:
        node = int(np.searchsorted(self.cmps, cmp))
        time, offsets = self.parameters.time + self.shifts[node], self.parameters.offsets
        gather = gather * self.is_usable[node, :, None]
        with_moveout = restore_moveout(gather, offsets, time, self.vrms.at(node, time))
        return {"image_gathers/gathers": gather, "work/gathers": with_moveout}


def _by_node(frame: xr.Dataset) -> xr.Dataset:
    """The coordinates of the nodes, under names that are not those of the result's own CMPs."""
    own = {name: f"node_{name}" for name, each in frame.coords.items() if each.dims == ("cmp",)}
    return frame.drop_indexes("cmp").rename_vars(own).rename_dims(cmp="node")
