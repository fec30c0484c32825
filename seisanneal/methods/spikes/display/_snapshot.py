"""A replica's impedance during annealing, kept for the report. Times are in samples."""

import numpy as np
import scipy.fft
import xarray as xr

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.methods.spikes.search._problem import reflectors
from seisanneal.methods.spikes.search._search import SpikeSearch
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._wavelets import Wavelet


def snapshot(search: SpikeSearch, ensemble: Ensemble) -> xr.Dataset:
    """Return the band-limited ln impedance of the first replica of the traces that are shown."""
    target, shown = search.target, search.shown()
    models = [
        _log_impedance(*reflectors(state), target.samples) for state in ensemble.states[shown, 0]
    ]
    values = np.array(models, np.float32)[:, target.shown]
    values -= _low_frequencies(values, target.wavelet, target.noise / target.level)
    coords = {"cmp": target.frame["cmp"].values[shown], "time": target.frame["time"].values}
    attrs = {
        "epoch": ensemble.epoch,
        "temperature": float(np.median(ensemble.history["temperature"][-1])),
    }
    return xr.Dataset({"log_impedance": (("cmp", "time"), values)}, coords, attrs)


def _log_impedance(times: Array, coefficients: Array, count: int) -> Array:
    """Sum ln((1 + r) / (1 - r)) down a trace, and average it over each sample's interval."""
    steps = np.log((1 + coefficients) / (1 - coefficients))
    cell = np.rint(times).astype(int)
    below = cell + 0.5 - times
    rises = np.bincount(cell.clip(0, count), steps * below, count + 1)
    rises += np.bincount((cell + 1).clip(0, count), steps * (1 - below), count + 1)
    return np.cumsum(rises)[:count]


def _low_frequencies(traces: Array, wavelet: Wavelet, noise: float) -> Array:
    """Keep the frequencies below the wavelet's band, which the data does not determine.

    The band begins where the wavelet's spectrum reaches `noise` times its peak.
    """
    length = 2 * traces.shape[-1]
    amplitude = np.maximum.accumulate(wavelet.amplitude(length))[: traces.shape[-1]]
    amplitude -= amplitude[0]
    share = 1 / (1 + (amplitude / (max(noise, 1e-9) * max(amplitude.max(), 1e-30))) ** 4)
    return scipy.fft.idct(share * scipy.fft.dct(traces))
