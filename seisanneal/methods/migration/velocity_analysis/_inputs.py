"""Where the velocity is picked, and the settings that the picking steps are given."""

from typing import Any

import numpy as np
import xarray as xr

from seisanneal.gathers._picking_settings import Picking, VelocityRange
from seisanneal.gathers._settings import ConditioningSettings
from seisanneal.io._field import Field
from seisanneal.io._inputs import name_of, read_velocity
from seisanneal.io._places import rows_at
from seisanneal.io.traces._settings import TraceReading
from seisanneal.messages._errors import note
from seisanneal.methods.migration._inputs import MigrationInput
from seisanneal.methods.migration._settings import MigrateSettings
from seisanneal.methods.migration.velocity_analysis._grid import CoarseGrid, coarse_grid
from seisanneal.numerics._arrays import Array
from seisanneal.runs._frame import frame_of

_RANGE = 0.75, 1.25  # A round scans between these shares of the lowest and the highest velocity.


def picking_grid(settings: MigrateSettings, data: MigrationInput, wavelength: float) -> CoarseGrid:
    """A coarse grid, one wavelength apart by default, that has the CMPs of the fixed picks."""
    fixed = np.empty(0, int)
    if settings.fixed is not None:
        where, picks = (
            name_of(settings.fixed, "fixed picks"),
            read_velocity(settings.fixed, settings),
        )
        if "pick" in picks.dims:  # If not, the picking step refuses it.
            fixed = np.setdiff1d(rows_at(picks, frame_of(data.gathers), where), -1)
    grid = coarse_grid(data.geometry, settings.pick_spacing or wavelength, fixed.tolist())
    if len(missed := np.setdiff1d(fixed, grid.cmps)):
        numbers = ", ".join(map(str, data.gathers["cmp"].values[missed[:8]]))
        note(
            f"{where}: {len(missed)} of its CMPs ({numbers}) are left out, since another lies in "
            f"the same cell of the {grid.spacing.max():.3g} m grid. See --pick-spacing."
        )
    return grid


def stacking_settings(settings: MigrateSettings) -> dict[str, Any]:
    """The settings of `velocity` on the edited and unmigrated gathers, for the first velocity."""
    conditioning = set(ConditioningSettings.model_fields) - set(TraceReading.model_fields)
    names = {*conditioning, *Picking.model_fields, *VelocityRange.model_fields}
    # Over dips, stacking velocities are not those that the user has fixed for migration.
    unbound = {"fixed": None, "corridor": None, "moveout": "hyperbolic"}
    return {name: getattr(settings, name) for name in names} | unbound | {"edit": False}


def round_settings(settings: MigrateSettings, vrms: Array, measures_eta: bool) -> dict[str, Any]:
    """The settings of `velocity` on image gathers that were migrated with `vrms`."""
    return {name: getattr(settings, name) for name in (*Picking.model_fields, "stretch")} | {
        "vmin": settings.vmin or _RANGE[0] * float(vrms.min()),
        "vmax": settings.vmax or _RANGE[1] * float(vrms.max()),
        "moveout": "auto" if measures_eta else "hyperbolic",
        # The traces were conditioned before migration, and a gain would raise its artefacts.
        "band": None,
        "mute": None,
        "edit": False,
        "gain": "none",
    }


def corridor_bounds(settings: MigrateSettings, nodes: xr.Dataset, time: Array) -> tuple[Any, Any]:
    """The lowest and the highest velocity (node, time) that the user allows, in m/s."""
    if not settings.corridor or settings.guide is None:
        return 0, np.inf
    known = read_velocity(settings.guide, settings)["vrms"]
    field = Field(known, nodes, name_of(settings.guide, "guide"))
    guide = np.array([field.at(node, time) for node in range(nodes.sizes["cmp"])])
    return guide * (1 - settings.corridor / 100), guide * (1 + settings.corridor / 100)
