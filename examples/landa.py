"""Two experiments of Landa, Beydoun and Tarantola (1989), on an earth like theirs.

    python examples/landa.py [SEEDS]

I. Their generalized annealing, their greedy search and our default, from a constant start.
II. Six traces a gather, with the error bar of each node.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

import seisanneal

# The public interface only inverts, so the data is made with the package's private ray tracer.
from seisanneal.seismic._rays import earth_of, gather_rays
from seisanneal.seismic._splines import velocity_basis
from seisanneal.seismic._wavelets import ricker

X, MIDPOINTS, TIME = np.arange(0, 9001, 25.0), np.linspace(2000, 7000, 21), 0.004 * np.arange(550)
NODES, TRUTH = np.linspace(2000, 7000, 6), np.array([3000.0, 3500] * 3)
PAPER = {"step": 200, "replicas": 1, "epochs": 10, "moves": 26}
SEARCHES = {
    "greedy": PAPER | {"acceptance": "greedy"},
    "generalized": PAPER | {"acceptance": "generalized", "exponent": -2, "schedule": [1 / 7]},
    "default": {},
}


def survey(offsets):
    depth = np.array([400 + 0 * X, 750 + 0.02 * X, 1900 + 80 * np.sin(X / 1000)])
    velocity = np.array([1500 + 0 * X, 2000 + 0 * X, velocity_basis(NODES, X) @ TRUTH])
    earth = earth_of(X, depth, velocity)
    times = np.array([[gather_rays(earth, n, x, offsets)[0] for x in MIDPOINTS] for n in (1, 2, 3)])
    gathers = np.nansum(ricker(TIME - times[..., None], 25), axis=0)
    gathers += 0.2 * np.random.default_rng(0).standard_normal(gathers.shape)
    rows = [f"{k + 1},{MIDPOINTS[c]},{t}" for (k, c), t in np.ndenumerate(times[..., 0])]
    Path("horizons.csv").write_text("\n".join(["horizon,x,time (s)", *rows]))
    coords = {"x": ("cmp", MIDPOINTS), "offset": ("trace", offsets), "time": TIME}
    return xr.DataArray(gathers, coords, ("cmp", "trace", "time"))


def third_layer(gathers, **options):
    options |= {"known": "1:1500,2:2000", "start_velocity": 2900, "workers": 0}
    return seisanneal.layers(gathers, "horizons.csv", **options).sel(layer=3)


seeds = range(int(sys.argv[1]) if sys.argv[1:] else 10)
gathers = survey(100.0 * np.arange(24))
print("Search       semblance (median)  worst node (median)  seeds within 5%")
for name, options in SEARCHES.items():
    layers = [third_layer(gathers, nodes=NODES, seed=seed, **options) for seed in seeds]
    worst = np.array([np.abs(layer["node_velocity"].values / TRUTH - 1).max() for layer in layers])
    semblance = np.median([layer["coherency"] for layer in layers])
    print(f"{name:12} {semblance:18.2f} {np.median(worst):20.1%} {np.sum(worst < 0.05):16}")

layer = third_layer(survey(300.0 * np.arange(6)), nodes=NODES).interp(x=NODES)
print("\nx (m)  true  found  error bar (m/s)")
for row in zip(NODES, TRUTH, layer["velocity"].values, layer["velocity_std"].values, strict=True):
    print("{:5.0f} {:5.0f} {:6.0f} {:6.0f}".format(*row))
