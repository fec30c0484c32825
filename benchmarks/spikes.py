"""`spikes` beside PyLops' FISTA, beside a local optimiser, and against the number of reflectors.

A last table shows how it does with an estimated wavelet, from low frequencies to high.

FISTA works on a grid four times finer than the samples, and each run of adjacent spikes counts as
one reflector at their centroid. Its weight is chosen by looking at the truth.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pylops
import xarray as xr
from problems import seismic_trace, trace_earths
from scipy import ndimage

import seisanneal
from seisanneal.ensemble._annealer import Annealer
from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.methods.spikes.search._problem import reflectors
from seisanneal.methods.spikes.search._reflector_fit import TraceFitter
from seisanneal.seismic._wavelets import ricker

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from beds import sparse_section

TIME, FINE = 0.002 * np.arange(200), 0.0005 * np.arange(800)


def earth(noise, seed):
    rng, x = np.random.default_rng(seed), np.linspace(0, 1, 71)[:, None]
    gaps = rng.uniform(0.01, 0.036, 12) * (1 + 0.15 * np.sin(5 * x + rng.uniform(0, 6, 12)))
    times, sizes = 0.04 + gaps.cumsum(axis=1), rng.uniform(0.05, 0.16, 12) * rng.choice([-1, 1], 12)
    section = sizes @ ricker(TIME - times[..., None], 40)
    rough = ndimage.gaussian_filter1d(rng.standard_normal(section.shape), 0.8)
    return section + noise * section.std() * rough / rough.std(), times, sizes


def score(found, times, sizes, within=0.002):
    """Recall, precision, and the mean error in ms, of hits: near enough and of like sign."""
    misses, count = [], 0
    for (when, size), truth in zip(found, times, strict=True):
        when, size = when[np.abs(size) > 0.015], size[np.abs(size) > 0.015]
        apart = np.where(np.outer(sizes, size) > 0, np.abs(truth[:, None] - when), np.inf)
        misses += [miss for miss in apart.min(axis=1, initial=np.inf) if miss < within]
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
    return reflectors_of(seisanneal.spikes(data, wavelet="ricker:40"))


def reflectors_of(result):
    times, sizes = result["reflector_time"].values, result["reflection_coefficient"].values
    return zip(times, sizes, strict=True)


def timed_score(method, section, *truth):
    began = time.perf_counter()
    return *score(method(section), *truth), time.perf_counter() - began


def thin_beds():
    print("noise  method      recall  precision  error (ms)  seconds")
    for noise in (0, 0.1, 0.3):
        case = earth(noise, seed=1)
        trials = [
            timed_score(lambda s, w=w: fista(s, w), *case) for w in (0.003, 0.01, 0.03, 0.1, 0.2)
        ]
        best = max(trials, key=lambda figures: figures[0] * figures[1] - 0.01 * figures[2])
        for name, figures in {"seisanneal": timed_score(ours, *case), "FISTA": best}.items():
            print("{:5}  {:10}  {:6.3f}  {:9.3f}  {:10.3f}  {:7.1f}".format(noise, name, *figures))


def the_papers_setting(count=100):
    """Five copies of each trace make 5000 moves each."""
    problem, (wavelet, traces, _) = seismic_trace(count).problem, trace_earths(count)
    annealer = Annealer(problem, AnnealingOptions(replicas=5, epochs=25, moves=200))
    starts, descended = annealer.start().states, np.empty((count, 5))
    for site, replica in np.ndindex(descended.shape):
        fitter = TraceFitter(wavelet, traces[site], (0, traces.shape[1]), 1e-6, 1e-6, 0.2, 2)
        fit = fitter.solve(reflectors(starts[site, replica])[0])
        descended[site, replica] = fitter.descend(fit, *problem.limits[site].T, steps=200).cost
    print("\nOf five copies       leave under 1% of the energy  traces with four or five such")
    for name, left in {"annealed": annealer.run().energy, "Levenberg-Marquardt": descended}.items():
        near = (left < 0.01 * problem.trace_energy[:, None]).sum(axis=1)
        print(f"{name:20} {near.mean():28.2f} {np.mean(near >= 4):30.0%}")


def cost_of_reflectors():
    """Dense traces of growing length, on one core."""
    print("\nreflectors a trace  annealing (s)  all (s)")
    for samples in (200, 400, 800):
        axis, rng = 0.002 * np.arange(samples), np.random.default_rng(0)
        trace = 0.02 * rng.laplace(size=samples) @ ricker(axis - axis[:, None], 40)
        section = trace + 0.1 * trace.std() * rng.standard_normal((60, samples))
        data = xr.DataArray(section, {"cmp": np.arange(60), "time": axis})
        facts = seisanneal.spikes(data, wavelet="ricker:40", scale=1, workers=0).attrs
        count, seconds = facts["summary"]["reflectors a trace"], facts["seconds"]
        print(f"{count:18.0f} {seconds['anneal']:14.1f} {seconds['all']:8.1f}")


def estimated_wavelets(seeds=(0, 1)):
    """A hit is within a twelfth of a period. The wavelet's error is a share of its RMS."""
    print("\nRicker (Hz)  wavelet error  recall  precision")
    for frequency, dt in ((6, 0.008), (12, 0.004), (30, 0.004), (45, 0.002), (300, 0.00025)):
        figures = []
        for seed in seeds:
            section, times, sizes = sparse_section(frequency, dt, seed)
            result = seisanneal.spikes(section, scale=1, workers=0, epochs=10).load()
            lag = dt * np.arange(-500, 501)
            true = ricker(lag, frequency)
            error = np.interp(lag, result["lag"], result["wavelet"][0], 0, 0) - true
            hits = score(reflectors_of(result), times, sizes, 1 / (12 * frequency))
            figures.append([np.linalg.norm(error) / np.linalg.norm(true), *hits[:2]])
        print("{:11} {:14.2f} {:7.2f} {:10.2f}".format(frequency, *np.mean(figures, axis=0)))


if __name__ == "__main__":
    ours(earth(0, 0)[0])
    thin_beds()
    the_papers_setting()
    cost_of_reflectors()
    estimated_wavelets()
