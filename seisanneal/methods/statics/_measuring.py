"""Traces as the workers read and correlate them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from seisanneal.gathers._conditioning import conditioned_gathers
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._blocks import blocks
from seisanneal.seismic._conditioning import Conditioning
from seisanneal.seismic._correlation import Lags, moved_to
from seisanneal.seismic._moveout import Moveout

_BATCH = 256  # pairs of traces


class Pairs(NamedTuple):
    """Of traces, all of them or those of one task."""

    link: Array
    cmp: Array  # (pair, 2)
    slot: Array  # (pair, 2), the trace within its gather

    def some(self, rows: Array) -> "Pairs":
        return Pairs(self.link[rows], self.cmp[rows], self.slot[rows])


class Measuring(NamedTuple):
    gathers: xr.DataArray  # with the statics so far
    steps: Conditioning
    stretch: float
    window: tuple[float, float]  # of zero-offset time
    lags: Lags

    def conditioned(self, cmps: Array) -> Iterator[tuple[Array, Array, Array]]:
        """The slots, samples and offsets of the live traces of each CMP."""
        for part in blocks(len(cmps), 16):
            for gather in conditioned_gathers(self.gathers, cmps[part], self.steps):
                yield gather.slots, gather.traces, gather.offsets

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

    def correlations(self, pairs: Pairs, moveout: Moveout) -> Array:
        """(pair, lag), and then a column of their variance under noise."""
        (traces, row, offsets), time = self.paired(pairs), self.gathers["time"].values
        cmps, place = np.unique_inverse(pairs.cmp[:, 0])
        knots = np.linspace(*self.window, int(np.ptp(self.window) / self.lags.period) + 2)
        vrms = np.array([moveout.vrms.at(cmp, knots) for cmp in cmps])[place]
        found = np.zeros((len(row), len(self.lags.times) + 1))
        for some in blocks(len(row), _BATCH):
            first, second = traces[row[some].T]
            second = moved_to(second, offsets[some], time, knots, vrms[some], self.stretch)
            found[some] = np.column_stack(self.lags.correlate(first * (second != 0), second))
        return found
