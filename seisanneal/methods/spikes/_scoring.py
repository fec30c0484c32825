"""Score a sweep's point: invert every other trace, and predict the traces between."""

from pathlib import Path

import numpy as np
import xarray as xr
from scipy.ndimage import convolve1d, gaussian_filter1d

from seisanneal.io.store._variables import read_rows
from seisanneal.methods.spikes._target import TargetWindow
from seisanneal.methods.spikes.dip._dip_field import interpolate, oversampled, pairwise_delay
from seisanneal.runs.sweeps._held_out import TooLittleDataError, scored, write_scores
from seisanneal.seismic._blocks import fetch
from seisanneal.seismic._neighbours import bin_positions
from seisanneal.seismic._spectra import rough_period

_LEAST_TRACES = 8  # traces in a section, of which half are held out


def without_held_traces(section: xr.DataArray) -> xr.DataArray:
    if len(section) < _LEAST_TRACES:
        raise TooLittleDataError(f"it has fewer than {_LEAST_TRACES} traces")
    return section[::2]


def score_traces(store: Path, section: xr.DataArray, target: TargetWindow) -> None:
    """Write the share of each held-out trace's power that its neighbours' results explain.

    Each of the two neighbours makes two predictions along the dip: the synthetic of its reflectors,
    and that of its impedance. The four scores are averaged. The dip is measured on the neighbours'
    data, so it is the same whatever the settings.
    """
    section = section.sel(time=target.frame["time"].values)
    spacing = np.linalg.norm(np.diff(bin_positions(section.coords), axis=0), axis=1)
    held = np.arange(1, len(section) - 1, 2)
    held = scored(held[np.maximum(spacing[held - 1], spacing[held]) <= 2 * np.median(spacing)])
    before, traces, after = (np.nan_to_num(fetch(section, held + k).values) for k in (-1, 0, 1))
    period, time = rough_period(traces), np.arange(traces.shape[1], dtype=float)
    pairs = zip(before, after, strict=True)
    delay = gaussian_filter1d([pairwise_delay(a, b[None], period)[0][0] for a, b in pairs], period)
    shares, explained = target.wavelet.shares(time + target.margin), []
    for side in (0, 1):
        sparse, impedance = (
            read_rows(store, n, held // 2 + side) for n in ("synthetic", "impedance")
        )
        reflectivity = np.nan_to_num(np.diff(np.log(impedance)) / 2)
        wavelets = zip(shares, target.wavelet.samples, strict=True)
        dense = sum(
            convolve1d(share[1:] * reflectivity, pulse, mode="constant")
            for share, pulse in wavelets
        )
        # The difference of two samples belongs half a sample after the first.
        for model, late in (
            (np.nan_to_num(sparse), 0.0),
            (target.scale * np.pad(dense, ((0, 0), (0, 1))), 0.5),
        ):
            predicted = interpolate(oversampled(model), time + (side - 0.5) * delay - late)
            explained.append(
                np.where(np.isnan(sparse), np.nan, traces**2 - (traces - predicted) ** 2)
            )
    mean_explained = np.mean(explained, axis=0)
    write_scores(store, mean_explained / np.mean(traces[np.isfinite(mean_explained)] ** 2))
