"""`layers` with its defaults on random earths, whose velocities follow no spline of its nodes.

    python benchmarks/layers.py [EARTHS]

The data is made with the package's own ray tracer, so this measures the search and its error bars.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

import seisanneal
from seisanneal.methods.layers.rays._bending import gather_rays
from seisanneal.methods.layers.rays._earth import earth_of
from seisanneal.seismic._wavelets import ricker

X, TIME = np.arange(-3000, 12001, 25.0), 0.004 * np.arange(750)


def survey(seed, horizons):
    """Gathers over two to four folded layers, and the velocity (layer, X). Writes the horizons."""
    rng = np.random.default_rng(seed)

    def wave(shortest, longest):
        return np.sin(2 * np.pi * X / rng.uniform(shortest, longest) + rng.uniform(0, 6))

    layers = np.arange(rng.integers(2, 5))
    midpoints = np.linspace(2000, rng.uniform(6000, 8000), rng.choice([21, 41, 81]))
    offsets = np.append(0, np.linspace(rng.choice([0, 150]), rng.uniform(1800, 3000), 24))
    depth = np.cumsum([rng.uniform(400, 750) * (1 + 0.08 * wave(4000, 9000)) for _ in layers], 0)
    levels = 1600 + 550 * layers + rng.uniform(-100, 500, len(layers))
    velocity = np.array([v * (1 + rng.choice([0, 0.03, 0.07]) * wave(2500, 8000)) for v in levels])
    earth = earth_of(X, depth, velocity)
    times = np.array(
        [[gather_rays(earth, k + 1, x, offsets)[0] for x in midpoints] for k in layers]
    )
    signs = rng.choice([-1, 1], (len(layers), 1, 1, 1))
    gathers = np.nansum(signs * ricker(TIME - times[..., 1:, None], 25), axis=0)
    rows = [f"{k + 1},{midpoints[c]},{t}" for (k, c), t in np.ndenumerate(times[..., 0])]
    horizons.write_text("\n".join(["horizon,x,time (s)", *rows]))
    coords = {"x": ("cmp", midpoints), "offset": ("trace", offsets[1:]), "time": TIME}
    gathers += 0.3 * rng.standard_normal(gathers.shape)
    return xr.DataArray(gathers, coords, ("cmp", "trace", "time")), velocity


def main(earths, horizons):
    figures = {}
    for seed in range(100, 100 + earths):
        gathers, truth = survey(seed, horizons)
        result = seisanneal.layers(gathers, horizons, workers=0)
        for k, (found, std) in enumerate(
            zip(result["velocity"], result["velocity_std"], strict=True)
        ):
            true = np.interp(result["x"], X, truth[k])
            miss = np.abs(found.values - true)
            row = np.mean(miss / true), np.max(miss / true), np.mean(miss < 2 * std.values)
            figures.setdefault(k + 1, []).append(row)
    print("layer  earths  mean error  largest: median  worst  within 2 std")
    for layer, rows in figures.items():
        mean, largest, within = np.transpose(rows)
        errors = f"{mean.mean():10.2%} {np.median(largest):16.2%} {largest.max():6.2%}"
        print(f"{layer:5} {len(rows):7}  {errors} {within.mean():13.0%}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if sys.argv[1:] else 12, Path(scratch, "horizons.csv"))
