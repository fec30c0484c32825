"""Two experiments of Landa, Beydoun and Tarantola (1989), on earths like theirs.

    python examples/landa.py [SEEDS]

I. Their generalized annealing, their greedy search and our default, from constant starts.
II. Six traces a gather, with error bars beside the errors that the noise really causes.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

import seisanneal
from seisanneal.methods.layers.rays._bending import gather_rays

# The public interface only inverts, so the data is made with the package's private ray tracer.
from seisanneal.methods.layers.rays._earth import earth_of
from seisanneal.methods.layers.rays._splines import velocity_basis
from seisanneal.seismic._wavelets import ricker

X, MIDPOINTS, TIME = np.arange(0, 9001, 25.0), np.linspace(2000, 7000, 21), 0.004 * np.arange(550)
PAPER = {"step": 200, "replicas": 1, "epochs": 10, "moves": 26}
SEARCHES = {
    "greedy": PAPER | {"acceptance": "greedy"},
    "generalized": PAPER | {"acceptance": "generalized", "exponent": -2, "schedule": [1 / 7]},
    "default": {},
}


def third_layer(nodes, truth, offsets, seed, **options):
    """Make gathers over a layer with these node velocities, and invert them for it."""
    depth = np.array([400 + 0 * X, 750 + 0.02 * X, 1900 + 80 * np.sin(X / 1000)])
    velocity = np.array([1500 + 0 * X, 2000 + 0 * X, velocity_basis(nodes, X) @ truth])
    earth = earth_of(X, depth, velocity)
    times = np.array([[gather_rays(earth, n, x, offsets)[0] for x in MIDPOINTS] for n in (1, 2, 3)])
    traces = np.nansum(ricker(TIME - times[..., None], 25), axis=0)
    traces += 0.2 * np.random.default_rng(seed).standard_normal(traces.shape)
    coords = {"x": ("cmp", MIDPOINTS), "offset": ("trace", offsets), "time": TIME}
    gathers = xr.DataArray(traces, coords, ("cmp", "trace", "time"))
    rows = [f"{k + 1},{MIDPOINTS[c]},{t}" for (k, c), t in np.ndenumerate(times[..., 0])]
    Path("horizons.csv").write_text("\n".join(["horizon,x,time (s)", *rows]))
    options |= {"nodes": nodes, "known": "1:1500,2:2000", "seed": seed, "workers": 0}
    return seisanneal.layers(gathers, "horizons.csv", **options).sel(layer=3).drop_dims("z")


def searches(seeds):
    nodes, truth = np.linspace(2000, 7000, 6), np.array([3000.0, 3500] * 3)
    print("start  search       median semblance  median worst node  seeds within 5%")
    for start in (2500, 4000):
        for name, options in SEARCHES.items():
            layers = [
                third_layer(nodes, truth, 100.0 * np.arange(24), s, start_velocity=start, **options)
                for s in seeds
            ]
            found = xr.concat(layers, "seed")
            worst = np.abs(found["node_velocity"].values / truth - 1).max(axis=1)
            figures = f"{found['coherency'].median():16.2f} {np.median(worst):18.1%}"
            print(f"{start:5}  {name:12} {figures} {np.sum(worst < 0.05):16}")


def error_bars(seeds):
    """The gathers cover 2000 to 7000 m, so only far offsets come near the outer nodes."""
    nodes = np.linspace(1000, 8000, 8)
    truth = np.array([2700.0, 2800, 3300, 3000, 2700, 3100, 2800, 2900])
    layers = [third_layer(nodes, truth, 300.0 * np.arange(6), seed) for seed in seeds]
    found = xr.concat(layers, "seed")
    miss = np.sqrt(((found["node_velocity"] - truth) ** 2).mean("seed"))
    print("\nx (m)  true  RMS error  error bar (m/s)")
    for row in zip(nodes, truth, miss, found["node_velocity_std"].mean("seed"), strict=True):
        print("{:5.0f} {:5.0f} {:10.0f} {:10.0f}".format(*row))


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 10)
    searches(seeds)
    error_bars(seeds)
