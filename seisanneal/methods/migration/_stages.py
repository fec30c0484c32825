"""The last stage of `migrate`, which makes the image at every CMP."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from seisanneal.io._cubes import velocity_variables
from seisanneal.io.store._variables import Variable
from seisanneal.methods.migration._inputs import MigrationInput
from seisanneal.methods.migration.kirchhoff._operator import Parameters
from seisanneal.methods.migration.kirchhoff._stages import Migrator
from seisanneal.numerics._arrays import Array
from seisanneal.runs._frame import frame_of
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import block_size
from seisanneal.seismic._dix import interval_velocity
from seisanneal.seismic._moveout import Functions, Moveout


class FinalImage:
    """Plans and writes the image, the velocity that made it, and if asked the image gathers.

    Attributes:
        frame: The coordinates of the result.
        variables: What `write` fills in.
    """

    def __init__(self, data: MigrationInput, keeps_gathers: bool) -> None:
        self._data, self._keeps_gathers = data, keeps_gathers
        self.frame, offsets = frame_of(data.gathers, "time"), data.classes.offsets
        self.chunk = block_size(len(data.gathers), data.gathers[0].size)
        speeds = velocity_variables(self.chunk)
        gain = {"gain": "that of the stack"} if data.is_stack else {}  # The setting is not used.
        self.variables = {
            "image": Variable(("cmp", "time"), "1", "time-migrated image", self.chunk, attrs=gain),
            "vrms": speeds["vrms"],
            "vint": speeds["vint"],
            "eta": speeds["vrms"]._replace(units="1", description="effective anellipticity"),
        }
        if keeps_gathers:
            self.frame = self.frame.assign_coords(offset=("trace", offsets, {"units": "m"}))
            dims = "cmp", "trace", "time"
            self.variables["gathers"] = Variable(dims, "1", "image gathers", self.chunk)

    def write(
        self,
        run: Run,
        migrator: Migrator,
        velocity: Moveout,
        fields: Mapping[str, Functions] | None = None,
    ) -> dict[str, Any]:
        """Migrate, and write also the variables of `fields`. Returns the figures of the summary."""
        data, cmps = self._data, np.arange(len(self._data.gathers))
        finish = _ImageRows(data.parameters, velocity, fields or {}, self._keeps_gathers)
        migrator.migrate(run, "image", velocity, cmps, self.chunk, finish)
        return {
            "cmps": len(cmps),
            "live traces": migrator.live_traces,
            "bin size (m)": " by ".join(f"{size:.4g}" for size in data.geometry.bin_sizes),
            "dominant frequency (Hz)": f"{1 / data.parameters.period:.3g}",
            "offset classes": len(data.classes.offsets),
            "largest aperture (m)": round(migrator.reach(velocity)),
        }


@dataclass
class _ImageRows:
    """Makes the rows of the result at one CMP, from its image gather."""

    parameters: Parameters
    velocity: Moveout
    fields: Mapping[str, Functions]
    keeps_gathers: bool

    def __call__(self, cmp: int, gather: Array, live_share: Array) -> dict[str, Array]:
        time, knots = self.parameters.time, self.parameters.knots
        vrms = self.velocity.vrms.at(cmp, time)
        if self.velocity.eta is None:
            eta = self.parameters.bending_eta(self.velocity.vrms.at(cmp, knots))
        else:
            eta = self.velocity.eta.at(cmp, knots)
        rows = {
            "image": (gather * live_share).sum(axis=0) / np.maximum(live_share.sum(axis=0), 1),
            "vrms": vrms,
            "vint": interval_velocity(vrms, time),
            "eta": np.interp(time, knots, eta),
        }
        rows |= {name: field.at(cmp, time) for name, field in self.fields.items()}
        return rows | ({"gathers": gather * live_share} if self.keeps_gathers else {})
