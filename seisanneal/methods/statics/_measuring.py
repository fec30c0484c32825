"""What the workers measure: the correlations of links, and the lag of each trace."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from seisanneal._arrays import Array
from seisanneal.io._statics import shifted
from seisanneal.io.store._variables import write_rows
from seisanneal.methods.statics._correlation import STEPS, Lags, moved_to, pilots, z_scores
from seisanneal.runs._blocks import blocks, fetch
from seisanneal.runs._field import Moveout
from seisanneal.seismic._conditioning import Conditioning, condition, live_traces

_BATCH = 256  # pairs of traces


class Pairs(NamedTuple):
    """Of traces, all of them or those of one task."""

    task: int
    link: Array
    cmp: Array  # (pair, 2)
    slot: Array  # (pair, 2), the trace within its gather

    def some(self, task: int, rows: Array) -> "Pairs":
        """With their links numbered afresh."""
        return Pairs(task, np.unique_inverse(self.link[rows])[1], self.cmp[rows], self.slot[rows])


class Measuring(NamedTuple):
    gathers: xr.DataArray  # with the statics so far
    steps: Conditioning
    stretch: float
    window: tuple[float, float]  # of zero-offset time
    lags: Lags

    def conditioned(self, cmps: Array) -> Iterator[tuple[Array, Array, Array]]:
        """The slots, samples and offsets of the live traces of each CMP."""
        time, steps = self.gathers["time"].values, self.steps._replace(edit=False)
        for part in blocks(len(cmps), 16):
            block = shifted(fetch(self.gathers, cmps[part]))
            for gather, offsets in zip(block.values, block["offset"].values, strict=True):
                live = live_traces(gather, offsets, self.steps.edit)
                yield live, *condition(gather[live], offsets[live], time, steps)

    def paired(self, pairs: Pairs) -> tuple[Array, Array, Array]:
        """The traces that the pairs need, and each pair's rows in them and offsets."""
        time, fold = self.gathers["time"].values, self.gathers.sizes["trace"]
        cmps, place = np.unique_inverse(pairs.cmp)
        needed, row = np.unique_inverse(place * fold + pairs.slot)
        traces = np.zeros((len(needed), len(time)), np.float32)
        for k, (slots, samples, _) in enumerate(self.conditioned(cmps)):
            used = np.isin(k * fold + slots, needed)
            traces[np.searchsorted(needed, k * fold + slots[used])] = samples[used]
        return traces, row, self.gathers["offset"].values[pairs.cmp, pairs.slot]

    def correlations(self, pairs: Pairs, links: int, moveout: Moveout) -> Array:
        """Summed by link: (link, lag), and then a column of their variance under noise."""
        (traces, row, offsets), time = self.paired(pairs), self.gathers["time"].values
        cmps, place = np.unique_inverse(pairs.cmp[:, 0])
        knots = np.linspace(*self.window, int(np.ptp(self.window) / self.lags.period) + 2)
        vrms = np.array([moveout.vrms.at(cmp, knots) for cmp in cmps])[place]
        sums = np.zeros((links, len(self.lags.times) + 1))
        for some in blocks(len(row), _BATCH):
            first, second = traces[row[some].T]
            second = moved_to(second, offsets[some], time, knots, vrms[some], self.stretch)
            found = self.lags.correlate(first * (second != 0), second)
            np.add.at(sums, pairs.link[some], np.column_stack(found))
        return sums


def correlate_block(
    store: Path, pairs: Pairs, measuring: Measuring, moveout: Moveout, links: int
) -> None:
    sums = measuring.correlations(pairs, links, moveout)
    write_rows(store, pairs.task, {"work/links": sums[None]})


def align_block(
    store: Path, cmps: range, measuring: Measuring, moveout: Moveout, mixing: sparse.csr_array
) -> None:
    """The lag that brings each trace into line with its pilot, and the weight of that lag."""
    time, lags = measuring.gathers["time"].values, measuring.lags._replace(reach=STEPS // 2 + 1)
    inside = (time >= measuring.window[0]) & (time <= measuring.window[1])
    needed = np.unique(mixing[cmps.start : cmps.stop].indices)
    weights = mixing[cmps.start : cmps.stop][:, needed].toarray().astype(np.float32)
    sums, own = np.zeros((2, len(needed), len(time)), np.float32), {}
    for k, (slots, traces, offsets) in enumerate(measuring.conditioned(needed)):
        flat = inside * moveout.flatten(needed[k], traces, offsets, time, measuring.stretch)
        sums[:, k] = flat.sum(axis=0), (flat**2).sum(axis=0)
        if needed[k] in cmps:
            own[needed[k] - cmps.start] = slots, flat
    lag, weight = np.zeros((2, len(cmps), measuring.gathers.sizes["trace"]))
    for k, (slots, flat) in own.items():
        pilot = pilots(flat, weights[k] @ sums[0], weights[k] ** 2 @ sums[1], lags)
        lag[k, slots], weight[k, slots] = lags.peaks(z_scores(*lags.correlate(pilot, flat)))
    write_rows(store, cmps.start, {"work/lag": lag, "work/weight": weight})
