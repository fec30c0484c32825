"""The stages that pick first breaks. Their tasks are blocks of shots."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from seisanneal.ensemble._problem import ChunkedProblem
from seisanneal.io.store._variables import Variable, read_rows, write_rows
from seisanneal.methods.refraction._geometry import FirstBreaks
from seisanneal.methods.refraction._inputs import ShotRecords, read_traces
from seisanneal.methods.refraction.picking._alignment import aligned, by_neighbours, mixed
from seisanneal.methods.refraction.picking._candidates import (
    CANDIDATES,
    FIELDS,
    NEIGHBOURS,
    POLARITY,
    RESIDUAL,
    VARIANCE,
    choose_candidates,
    link_neighbours,
)
from seisanneal.methods.refraction.picking._guide import Guide
from seisanneal.methods.refraction.picking._onsets import Traces, filtered, find_onsets
from seisanneal.methods.refraction.picking._problem import NO_PICK, OnsetChoice
from seisanneal.methods.refraction.picking._trend import find_trend
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.runs._annealing_options import annealing_options
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import blocks
from seisanneal.settings._annealing import Annealing

_SAMPLED_SHOTS, _SAMPLED_TRACES = 12, 600  # for the trend
_BLOCK_TRACES = 2000
_WINDOW = 4  # periods beyond the expected time, and as many of its standard deviations


class _ShotBlock(NamedTuple):
    """The traces of some shots. `starts` has each shot's first trace, and then their number."""

    shots: range
    starts: Array
    slots: Array
    places: Array
    guide: Guide
    choice: Array | None = None

    def records(self, gathers: xr.DataArray, period: float) -> Iterator[tuple[slice, Traces]]:
        """The place of each shot's traces in the block, and those traces filtered."""
        end = np.max(self.guide.time + _WINDOW * (period + self.guide.std))
        samples, time = read_traces(gathers, self.slots, end)
        for own in map(slice, self.starts[:-1], self.starts[1:]):
            yield own, filtered(samples[own], time, period)


class _ShotSearch(ChunkedProblem):
    """The choice among the candidates that a store holds, which workers load by shot."""

    def __init__(self, store: Path, work: str, size: Array) -> None:
        self._store, self._work, self._size, self.sites = store, work, size, len(size)

    def load(self, sites: range) -> OnsetChoice:
        candidates, linked = (
            read_rows(self._store, f"{self._work}_{name}", np.array(sites))
            for name in ("candidates", "linked")
        )
        residual, variance, polarity, cost = (
            np.ascontiguousarray(candidates[..., field]) for field in FIELDS
        )
        return OnsetChoice(residual, variance, polarity, cost, linked, self._size[sites])


def first_look(records: ShotRecords) -> Mapping[str, Array]:
    """The dominant `period` in s, and the `offsets` and `times` of the trend, from a few shots."""
    geometry = records.geometry
    traces = np.flatnonzero(np.isin(geometry.shot, evenly(len(geometry.source), _SAMPLED_SHOTS)))
    traces = np.random.default_rng(0).permutation(traces)[:_SAMPLED_TRACES]
    samples, time = read_traces(records.gathers, records.slots[:, traces], np.inf)
    period, offsets, times = find_trend(samples, time, geometry.offset[traces])
    return {"period": np.array([period]), "offsets": offsets, "times": times}


def pick_round(
    run: Run, number: int, records: ShotRecords, guide: Guide, period: float, settings: Annealing
) -> FirstBreaks:
    """List the candidates of every trace, choose among them by annealing, and refine the choice."""
    run, work, geometry = run.round(number), f"work/round_{number}", records.geometry
    starts = geometry.starts
    size = np.diff(starts)
    shots, channels = len(size), int(size.max())
    chunk = max(min(_BLOCK_TRACES // channels, shots // 4), 1)
    tasks = []
    for own in blocks(shots, chunk):
        first, traces = starts[own.start : own.stop + 1], slice(starts[own.start], starts[own.stop])
        places = geometry.place[geometry.receiver[traces]]
        tasks.append(
            _ShotBlock(own, first - first[0], records.slots[:, traces], places, guide.of(traces))
        )

    sizes = {"shot": shots, "channel": channels, "candidate": CANDIDATES, "field": len(FIELDS)}
    sizes |= {"neighbour": NEIGHBOURS, "moment": 2}
    frame = xr.Dataset(coords={name: np.arange(length) for name, length in sizes.items()})

    def variable(dims: tuple[str, ...], dtype: str = "float32") -> Variable:
        return Variable(("shot", "channel", *dims), "1", "", chunk, dtype)

    arrays = {
        f"{work}_candidates": variable(("candidate", "field")),
        f"{work}_linked": variable(("neighbour",), "int32"),
        f"{work}_picks": variable(("moment",)),
    }
    run.add_variables("candidates", frame, arrays)
    run.map("candidates", _list_candidates, tasks, records.gathers, period, work, channels)

    options = annealing_options(settings, replicas=2, epochs=15, moves=2 * channels, start=2.0)
    choice = run.anneal("search", _ShotSearch(run.path, work, size), options).best_state
    tasks = [task._replace(choice=choice[task.shots]) for task in tasks]
    run.map("align", _align, tasks, records.gathers, period, work)
    picks = read_rows(run.path, f"{work}_picks", np.arange(shots))
    return FirstBreaks(*picks[geometry.shot, geometry.channel].T.astype(float))


def _list_candidates(
    store: Path, block: _ShotBlock, gathers: xr.DataArray, period: float, work: str, channels: int
) -> None:
    candidates = np.zeros((len(block.shots), channels, CANDIDATES, len(FIELDS)), np.float32)
    linked = np.full((len(block.shots), channels, NEIGHBOURS), -1, np.int32)
    for k, (own, traces) in enumerate(block.records(gathers, period)):
        guide, places = block.guide.of(own), block.places[own]
        if np.isfinite(guide.earlier).any():
            traces = mixed(traces, by_neighbours(guide.earlier, guide.time, places), places)
        candidates[k, : len(places)] = choose_candidates(find_onsets(traces), guide, period)
        linked[k, : len(places)] = link_neighbours(places)
    arrays = {f"{work}_candidates": candidates, f"{work}_linked": linked}
    write_rows(store, block.shots.start, arrays)


def _align(store: Path, block: _ShotBlock, gathers: xr.DataArray, period: float, work: str) -> None:
    assert block.choice is not None
    candidates = read_rows(store, f"{work}_candidates", np.array(block.shots))
    picks = np.full((*block.choice.shape, 2), np.nan, np.float32)
    for k, (own, traces) in enumerate(block.records(gathers, period)):
        guide, places = block.guide.of(own), block.places[own]
        choice = block.choice[k, : len(places)]
        chosen = candidates[k, np.arange(len(places)), choice].T
        time = np.where(choice == NO_PICK, np.nan, guide.time + chosen[RESIDUAL])
        onsets = FirstBreaks(time, np.sqrt(chosen[VARIANCE] - guide.step**2 / 2))
        refined = aligned(traces, onsets, chosen[POLARITY], guide.time, places)
        picks[k, : len(places)] = np.transpose(refined)
    write_rows(store, block.shots.start, {f"{work}_picks": picks})
