"""Draw the manual's pictures again. Each is a figure of a report on synthetic data.

dashboard.png is page.png of the tests' screenshots; see SEISANNEAL_SCREENSHOTS.
"""

import base64
import io
import re
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import xarray as xr
from PIL import Image

import seisanneal

HERE = Path(__file__).resolve().parent
sys.path += [str(HERE.parents[1] / folder) for folder in ("tests", "examples")]
import land  # noqa: E402
import weathering  # noqa: E402
from beds import beds  # noqa: E402
from dips import DT, FREQUENCY, gathers_over  # noqa: E402
from earths import dipping_layers, ricker  # noqa: E402
from raw_line import write_raw_line  # noqa: E402


def keep(result, **titles):
    """Save each figure whose title begins as given, under the name of its keyword."""
    page = seisanneal.report(result).read_text()
    for name, title in titles.items():
        encoded = re.search(rf'<h2>{title}[^<]*</h2>\s*<img[^>]*?base64,([^"]*)"', page)[1]
        picture = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB")
        small = picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        small.save(HERE / f"{name}.png", optimize=True)


def angle_gathers():
    """Reflectors that were migrated too slowly in the middle of the section."""
    rng, angle, depth = np.random.default_rng(0), np.arange(0.0, 41, 2), 5.0 * np.arange(400)
    true, x = np.linspace(200, 1900, 18)[:, None], np.linspace(-1, 1, 24)[:, None, None]
    rho = 1 + 0.05 * np.exp(-(((true - 1100) / 450) ** 2) - x**2)
    curves = true * np.sqrt(1 + (1 - rho**2) * np.tan(np.radians(angle)) ** 2)
    gathers = ricker(depth - curves[..., None], 1 / 50).sum(axis=1)
    gathers += 0.5 * rng.standard_normal(gathers.shape)
    coords = {"angle": ("trace", angle), "depth": depth}
    return xr.DataArray(gathers, coords, ("cmp", "trace", "depth"))


def syncline_gathers():
    """A line over a tight syncline, as the sum of diffractions from points along its beds."""
    rng, velocity = np.random.default_rng(0), 2000.0
    gathers = gathers_over([], 12.5 * np.arange(-110, 110), 50.0 + 75 * np.arange(16), samples=400)
    x, step, samples = np.arange(-2400.0, 2400, 4), DT / 4, 4096
    trough = np.exp(-0.5 * (x / 220) ** 2)
    beds = [
        depth + relief * trough for depth, relief in ((300, 0), (520, 170), (780, 230), (1250, 0))
    ]
    length = np.concatenate([np.hypot(1, np.gradient(z, x)) for z in beds])
    x, z = np.tile(x, len(beds)), np.concatenate(beds)
    spikes = np.zeros((*gathers.shape[:2], samples))
    for trace in np.ndindex(gathers.shape[:2]):
        path = sum(
            np.hypot(x - gathers[f"{end}_x"].values[trace], z) for end in ("source", "receiver")
        )
        arrivals = np.rint(path / velocity / step).astype(int)
        spikes[trace] = np.bincount(arrivals, length * z / path**1.5, samples)[:samples]
    spikes += 0.05 * rng.standard_normal(spikes.shape)
    # The spectrum of a Ricker wavelet, and the half derivative that a sum along a line needs.
    frequency = np.fft.rfftfreq(samples, step) / FREQUENCY
    wavelet = frequency**2 * np.exp(-(frequency**2)) * np.sqrt(1j * frequency)
    return gathers.copy(data=np.fft.irfft(np.fft.rfft(spikes) * wavelet)[..., :1600:4])


def draw():
    write_raw_line("raw.sgy")
    first = seisanneal.velocity("raw.sgy", "line.zarr", units="ft")
    keep(first, gather="CMP 50", confidence="Confidence")
    tutorial = (HERE.parent / "tutorial.md").read_text()
    Path("picks.csv").write_text(re.search(r"# picks.csv\n(.*?)```", tutorial, re.DOTALL)[1])
    known = {"units": "ft", "water_time": 0.45, "fixed": "picks.csv"}
    checked = seisanneal.velocity("raw.sgy", "checked.zarr", **known)
    keep(checked, stack="Stack", velocity="Velocity")
    cube = seisanneal.scan(angle_gathers())
    keep(seisanneal.pick(cube, "grid.zarr", method="grid"), grid="CMP")

    picks = checked["vrms"][20:80, 5::5]
    noisy = picks * np.random.default_rng(0).normal(1, 0.005, picks.shape)
    keep(seisanneal.dix(noisy, "dix.zarr"), dix="Velocity")

    survey = land.recorded(land.line(30), largest=0.015).write("land.sgy")
    keep(seisanneal.statics(survey, "statics.zarr"), statics="Stack")

    shots = weathering.line(40, (*range(-30, 0), *range(1, 31))).records(noise=0.3)
    found = seisanneal.refraction(shots, "refraction.zarr", datum=150)
    keep(found, first_breaks="First breaks", refraction="Near surface")

    earth = beds(60, seed=1)
    options = {"wavelet": "ricker:30", "background": earth.background(), "tmin": 0.2, "tmax": 0.8}
    keep(seisanneal.spikes(earth.section(0.2), "spikes.zarr", **options), spikes="Impedance")
    keep(seisanneal.layers(*dipping_layers(Path())[:2], "layers.zarr"), layers="Model")
    keep(seisanneal.migrate(syncline_gathers(), "image.zarr"), migration="Image")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        draw()
