"""How well the inversion of every other trace predicts those between."""

from pathlib import Path

import numpy as np
import xarray as xr
from scipy.ndimage import convolve1d, gaussian_filter1d

from seisanneal.io.store._variables import read_rows
from seisanneal.methods.spikes._inputs import Target
from seisanneal.methods.spikes._sections import local_delay
from seisanneal.methods.spikes.dip._dip_field import at, doubled
from seisanneal.runs.sweeps._held_out import TooLittleDataError, scored, write_scores
from seisanneal.seismic._blocks import fetch
from seisanneal.seismic._neighbours import bin_positions
from seisanneal.seismic._spectra import rough_period

_LEAST = 8  # traces


def without_held_traces(section: xr.DataArray) -> xr.DataArray:
    if len(section) < _LEAST:
        raise TooLittleDataError(f"it has fewer than {_LEAST} traces")
    return section[::2]


def score_traces(store: Path, section: xr.DataArray, target: Target) -> None:
    """The share of a held trace's power that its neighbours' results explain, along the dip.

    Each neighbour is tried alone, with the synthetic of its reflectors and that of its impedance.
    The dip is from the data of those two, so it is the same whatever the settings.
    """
    section = section.sel(time=target.frame["time"].values)
    steps = np.linalg.norm(np.diff(bin_positions(section.coords), axis=0), axis=1)
    held = np.arange(1, len(section) - 1, 2)
    held = scored(held[np.maximum(steps[held - 1], steps[held]) <= 2 * np.median(steps)])
    before, traces, after = (np.nan_to_num(fetch(section, held + k).values) for k in (-1, 0, 1))
    period, time = rough_period(traces), np.arange(traces.shape[1], dtype=float)
    pairs = zip(before, after, strict=True)
    delay = gaussian_filter1d([local_delay(a, b[None], period)[0][0] for a, b in pairs], period)
    shares, gains = target.wavelet.shares(time + target.margin), []
    for side in (0, 1):
        sparse, impedance = (
            read_rows(store, n, held // 2 + side) for n in ("synthetic", "impedance")
        )
        steps = np.nan_to_num(np.diff(np.log(impedance)) / 2)
        parts = zip(shares, target.wavelet.samples, strict=True)
        dense = sum(convolve1d(share[1:] * steps, pulse, mode="constant") for share, pulse in parts)
        # A difference of samples lies between them.
        for model, late in (
            (np.nan_to_num(sparse), 0.0),
            (target.scale * np.pad(dense, ((0, 0), (0, 1))), 0.5),
        ):
            predicted = at(doubled(model), time + (side - 0.5) * delay - late)
            gains.append(np.where(np.isnan(sparse), np.nan, traces**2 - (traces - predicted) ** 2))
    gain = np.mean(gains, axis=0)
    write_scores(store, gain / np.mean(traces[np.isfinite(gain)] ** 2))
