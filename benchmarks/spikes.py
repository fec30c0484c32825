"""Thin beds in noise: `spikes` with its defaults, beside PyLops' FISTA with its best weight.

FISTA works on a grid four times finer than the samples, and each run of adjacent spikes counts as
one reflector at their centroid. Its weight is chosen by looking at the truth.
"""

import time

import numpy as np
import pylops
import xarray as xr
from scipy import ndimage

import seisanneal
from seisanneal.seismic._wavelets import ricker

TIME, FINE = 0.002 * np.arange(200), 0.0005 * np.arange(800)


def earth(noise, seed):
    rng, x = np.random.default_rng(seed), np.linspace(0, 1, 71)[:, None]
    gaps = rng.uniform(0.01, 0.036, 12) * (1 + 0.15 * np.sin(5 * x + rng.uniform(0, 6, 12)))
    times, sizes = 0.04 + gaps.cumsum(axis=1), rng.uniform(0.05, 0.16, 12) * rng.choice([-1, 1], 12)
    section = sizes @ ricker(TIME - times[..., None], 40)
    rough = ndimage.gaussian_filter1d(rng.standard_normal(section.shape), 0.8)
    return section + noise * section.std() * rough / rough.std(), times, sizes


def score(found, times, sizes):
    """Recall, precision, and the mean error in ms, of reflectors within 2 ms and of like sign."""
    misses, count = [], 0
    for (when, size), truth in zip(found, times, strict=True):
        when, size = when[np.abs(size) > 0.015], size[np.abs(size) > 0.015]
        apart = np.where(np.outer(sizes, size) > 0, np.abs(truth[:, None] - when), np.inf)
        misses += [miss for miss in apart.min(axis=1, initial=np.inf) if miss < 0.002]
        count += len(when)
    return len(misses) / times.size, len(misses) / max(count, 1), 1000 * np.mean(misses or np.nan)


def fista(section, weight):
    operator = pylops.MatrixMult(ricker(TIME[:, None] - FINE, 40), otherdims=(len(section),))
    spikes = pylops.optimization.sparsity.fista(
        operator, section.T.ravel(), niter=3000, eps=weight
    )[0]
    found = []
    for trace in spikes.reshape(len(FINE), -1).T:
        labels, count = ndimage.label(np.abs(trace) > 1e-5)
        size, moment = (ndimage.sum(v, labels, 1 + np.arange(count)) for v in (trace, trace * FINE))
        found.append((moment / size, size))
    return found


def ours(section):
    data = xr.DataArray(section, {"cmp": np.arange(len(section)), "time": TIME})
    result = seisanneal.spikes(data, wavelet="ricker:40")
    return zip(
        result["reflector_time"].values, result["reflection_coefficient"].values, strict=True
    )


def judged(method, section, *truth):
    began = time.perf_counter()
    return *score(method(section), *truth), time.perf_counter() - began


if __name__ == "__main__":
    ours(earth(0, 0)[0])
    print("noise  method      recall  precision  error (ms)  seconds")
    for noise in (0, 0.1, 0.3):
        case = earth(noise, seed=1)
        trials = [judged(lambda s, w=w: fista(s, w), *case) for w in (0.003, 0.01, 0.03, 0.1, 0.2)]
        best = max(trials, key=lambda figures: figures[0] * figures[1] - 0.01 * figures[2])
        for name, figures in {"seisanneal": judged(ours, *case), "FISTA": best}.items():
            print("{:5}  {:10}  {:6.3f}  {:9.3f}  {:10.3f}  {:7.1f}".format(noise, name, *figures))
