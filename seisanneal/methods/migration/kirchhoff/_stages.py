"""Migrate a survey on the workers, in tiles of image positions that each read their aperture."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from seisanneal.gathers._output import conditioned_block
from seisanneal.io._statics import DATUM_TIME, ENDS
from seisanneal.io.store._variables import Variable, read_rows, write_rows
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.migration._geometry import Geometry, OffsetClasses, coverage, trace_areas
from seisanneal.methods.migration._inputs import MigrationInput
from seisanneal.methods.migration.kirchhoff._operator import Kirchhoff, Parameters
from seisanneal.methods.migration.kirchhoff._traveltimes import ROWS
from seisanneal.numerics._arrays import Array, evenly, groups
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import Tile, block_size, blocks, tiles
from seisanneal.seismic._conditioning import Conditioning
from seisanneal.seismic._moveout import Moveout

_TRACES, _LIVE = "work/conditioned", "work/live"
_TILE_BYTES = 2**27  # The most that the image gathers and the tables of one task may take.
_LEAST_TILES = 4  # A short line is still divided among this many tasks.
_BATCH = 64  # Traces are filtered and summed in batches of this many, which stay in the cache.
_SAMPLED = 256  # velocity functions, from which the extremes of the survey are taken
_WIDEST_GAP = 1.0  # A trace makes up for missing ones within this many wavelengths.

# Is given the index of a CMP, its image gather (class, time) and the weight of the stretch mute.
# Returns the row of each variable that the stage writes for that CMP.
MakeRows = Callable[[int, Array, Array], Mapping[str, Array]]


class _Pass(NamedTuple):
    """What all the tasks of one pass over the survey share."""

    traces: Mapping[str, Array]  # the offset, area, stations and heights of each, (cmp, trace)
    input_chunk: int
    geometry: Geometry
    classes: OffsetClasses
    parameters: Parameters
    velocity: Moveout
    slowest: float
    reach: float
    cmps: Array  # the index of the CMP at each image position
    make_rows: MakeRows


class Migrator:
    """Runs the passes of migration over one input.

    Making one runs the stage `condition`. It keeps the conditioned traces in `work/`, since every
    pass reads each of them in several tasks. It also finds the dead traces, on which the weights
    of their neighbours depend.

    Args:
        run: The run.
        data: What is to be migrated.
        wavelength: A typical dominant wavelength, m.

    Attributes:
        live_gathers: The input, in which the traces that were left out count as padding.
        live_traces: How many traces are migrated.
    """

    def __init__(self, run: Run, data: MigrationInput, wavelength: float) -> None:
        self._data, gathers, offsets = data, data.gathers, data.gathers["offset"]
        self._chunk = chunk = block_size(len(gathers), gathers[0].size)
        dims = "input_cmp", "input_trace", "time"  # In `work/`, `cmp` may be the coarse grid.
        frame = xr.Dataset(coords=dict(zip(dims, map(np.arange, gathers.shape), strict=True)))
        variables = {
            _TRACES: Variable(dims, "1", "conditioned traces", chunk),
            _LIVE: Variable(dims[:2], "1", "whether a trace is used", chunk, "int8"),
        }
        run.add_variables("condition", frame, variables)
        run.map("condition", _condition_block, blocks(len(gathers), chunk), gathers, data.steps)

        is_live = read_rows(run.path, _LIVE, np.arange(len(gathers))) > 0
        self.live_traces, recorded = int(is_live.sum()), int(np.isfinite(offsets).sum())
        if not self.live_traces:
            raise InputError(f"{data.where}: every trace is dead: all zeros, or not finite.")
        if left_out := recorded - self.live_traces:
            note(f"{data.where}: {left_out} of {recorded} traces are dead or wild and left out.")
        self.live_gathers = gathers.assign_coords(offset=offsets.variable.where(is_live))
        classes = np.where(is_live, data.classes.class_of(offsets.values), -1)
        widest = max(_WIDEST_GAP * wavelength, *data.geometry.bin_sizes)
        self._traces = data.of_traces() | {"area": trace_areas(data.geometry, classes, widest)}

    def coverage(self, cmps: Array, radius: float) -> Array:
        """The share of the ground within `radius` of each CMP that each offset class covers."""
        classes = self._data.classes.class_of(np.nan_to_num(self._traces["offset"]))
        return coverage(self._data.geometry, classes, self._traces["area"], cmps, radius)

    def reach(self, velocity: Moveout) -> float:
        """The farthest that a trace moves with this velocity, m."""
        return self._data.parameters.reach(self._sample(velocity))

    def migrate(
        self, run: Run, stage: str, velocity: Moveout, cmps: Array, chunk: int, make_rows: MakeRows
    ) -> None:
        """Migrate to some CMPs, and write what `make_rows` makes of each image gather.

        Args:
            run: The run.
            stage: The name of the stage.
            velocity: The RMS velocity, and the effective eta if it is not that of its layers.
            cmps: The rising indices of the CMPs. The stage's variables have a row for each.
            chunk: The rows in a chunk of those variables.
            make_rows: Makes those rows.
        """
        data, sample = self._data, self._sample(velocity)
        places, parameters = data.geometry.places, data.parameters
        reach = parameters.reach(sample)
        halo = reach + max(parameters.bin_sizes)  # A midpoint may lie anywhere in its bin.
        numbers = len(parameters.offsets) * len(parameters.time) + ROWS * len(parameters.knots)
        largest_share = min(_TILE_BYTES / (4 * numbers * len(cmps)), 1 / _LEAST_TILES)
        largest_area = largest_share * len(places) * np.prod(parameters.bin_sizes)
        width = min(2 * halo, largest_area ** (1 / len(parameters.bin_sizes)))
        shared = _Pass(
            self._traces,
            self._chunk,
            data.geometry,
            data.classes,
            parameters,
            velocity,
            float(sample.min()),
            reach,
            cmps,
            make_rows,
        )
        run.map(stage, _migrate_tile, tiles(places[cmps], chunk, halo, width, places), shared)

    def _sample(self, velocity: Moveout) -> Array:
        cmps, knots = evenly(len(self._data.gathers), _SAMPLED), self._data.parameters.knots
        return np.array([velocity.vrms.at(cmp, knots) for cmp in cmps])


def _condition_block(store: Path, cmps: range, gathers: xr.DataArray, steps: Conditioning) -> None:
    block = conditioned_block(gathers, cmps, steps)
    write_rows(store, cmps.start, {_TRACES: block, _LIVE: np.asarray(block.any(axis=2))})


def _migrate_tile(store: Path, tile: Tile, shared: _Pass) -> None:
    cmps, parameters, knots = shared.cmps[tile.cmps], shared.parameters, shared.parameters.knots
    vrms, eta = (
        None if each is None else np.array([each.at(cmp, knots) for cmp in cmps])
        for each in (shared.velocity.vrms, shared.velocity.eta)
    )
    assert vrms is not None
    places = shared.geometry.places[cmps]
    operator = Kirchhoff(parameters, places, vrms, eta, shared.slowest, shared.reach)
    for batch in _batches(store, tile.needed, shared):
        operator.add(*batch)
    index = iter(range(len(cmps)))
    for block in tile.blocks:
        rows = [shared.make_rows(shared.cmps[k], *operator.gather(next(index))) for k in block]
        write_rows(
            store, block.start, {key: np.array([row[key] for row in rows]) for key in rows[0]}
        )


def _batches(store: Path, cmps: Array, shared: _Pass) -> Iterator[list[Array]]:
    """The live traces of these CMPs, as the arguments of `Kirchhoff.add`."""
    for members in groups(cmps // shared.input_chunk):
        row, slot = np.nonzero(shared.traces["area"][cmps[members]])
        cmp = cmps[members][row]
        known = {name: values[cmp, slot] for name, values in shared.traces.items()}
        nothing, ends = np.zeros(len(cmp)), None
        if "source_x" in known:
            ends = np.array([[known[f"{end}_{axis}"] for axis in "xy"] for end in ENDS])
            ends = ends.transpose(2, 0, 1)
        arguments = (
            read_rows(store, _TRACES, cmps[members])[row, slot],
            shared.geometry.stations(cmp, np.abs(known["offset"]), ends),
            np.column_stack([known.get(f"{end}_height", nothing) for end in ENDS]),
            known.get(DATUM_TIME, nothing),
            known["area"],
            shared.classes.class_of(known["offset"]),
        )
        for part in blocks(len(cmp), _BATCH):
            yield [each[part.start : part.stop] for each in arguments]
