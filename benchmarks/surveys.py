"""Large synthetic files for the benchmarks, written a gather at a time."""

import struct

import numpy as np

from seisanneal.seismic._wavelets import ricker

FOLD, SAMPLES, DT = 60, 1500, 0.004
OFFSETS = 100 + 50 * np.arange(FOLD)


def su_traces(gather, cmp, offsets=OFFSETS, endian="<"):
    """Traces with their headers, as 4-byte words."""
    words = np.zeros((len(gather), 60 + gather.shape[1]), f"{endian}i4")
    words[:, 5], words[:, 9] = cmp, offsets
    words.view(f"{endian}i2")[:, 57:59] = gather.shape[1], round(DT * 1e6)
    words.view(f"{endian}f4")[:, 60:] = gather
    return words


def write_survey(path, cmps, crosslines=None):
    """SEG-Y of 25 reflectors in noise. With `crosslines`, a 3-D survey in shot order."""
    rng, time = np.random.default_rng(0), DT * np.arange(SAMPLES)
    thickness = np.append(0.45, rng.uniform(0.12, 0.3, 24))
    vint = np.append(1500, 1700 + 450 * thickness.cumsum()[1:] + rng.normal(0, 120, 24))
    strength = rng.uniform(0.4, 1, 25) * rng.choice([-1, 1], 25)
    noise = 0.4 * rng.standard_normal((20 * FOLD, SAMPLES), np.float32)
    earths = []
    for swell in np.linspace(0.98, 1.02, 41):
        base = (swell * thickness).cumsum()
        delay = OFFSETS[:, None] ** 2 * base / (vint**2 * swell * thickness).cumsum()
        earths.append(
            (strength @ ricker(time - np.sqrt(base**2 + delay)[..., None], 27)).astype("f4")
        )
    earths = np.array(earths)

    cmp, trace = np.divmod(np.arange(cmps * FOLD), FOLD)
    inline, crossline = np.divmod(cmp, crosslines or cmps)
    earth = np.rint(20 + 20 * np.sin(crossline / 50 + inline / 70)).astype(int)
    order = np.lexsort((trace, crossline - trace, inline)) if crosslines else np.arange(len(cmp))
    header = bytearray(b" " * 3200 + bytes(400))
    for byte, value in {3217: round(DT * 1e6), 3221: SAMPLES, 3225: 5, 3255: 1}.items():
        struct.pack_into(">h", header, byte - 1, value)
    with path.open("wb") as file:
        file.write(header)
        for part in np.array_split(order, cmps // 10):
            traces = (
                earths[earth[part], trace[part]] + noise[rng.integers(len(noise), size=len(part))]
            )
            words = su_traces(traces, 1 + cmp[part], OFFSETS[trace[part]], ">")
            if crosslines:
                words[:, 47], words[:, 48] = 1 + inline[part], 1 + crossline[part]
            file.write(words.data)
    return path


def write_section(path, cmps):
    """SU of 14 thin beds in noise, 200 samples long, for a 20 Hz Ricker wavelet."""
    rng, time = np.random.default_rng(0), DT * np.arange(200)
    swell = 1 + 0.05 * np.sin(np.arange(cmps)[:, None] / 30)
    times = 0.06 + rng.uniform(0.025, 0.065, 14).cumsum() * swell
    section = (rng.uniform(0.05, 0.16, 14) * rng.choice([-1, 1], 14)) @ ricker(
        time - times[..., None], 20
    )
    section += 0.01 * rng.standard_normal(section.shape)
    su_traces(section, 1 + np.arange(cmps), 0).tofile(path)
    return path


def write_picks(path, cmps):
    """CSV of 160 noisy picks a CMP over blocky layers."""
    rng, time = np.random.default_rng(0), 0.02 * np.arange(1, 161)
    layer = (time + 0.05 * np.sin(np.arange(cmps)[:, None] / 40)) // 0.4
    vint = 1700 + 300 * layer + 900 * (layer == 3)
    vrms = np.sqrt((vint**2).cumsum(axis=1) * 0.02 / time) * rng.normal(1, 0.005, vint.shape)
    rows = np.column_stack([np.repeat(1 + np.arange(cmps), 160), np.tile(time, cmps), vrms.ravel()])
    np.savetxt(path, rows, "%d,%.2f,%.1f", header="cmp,time (s),vrms (m/s)", comments="")
    return path


def write_ragged_picks(path, cmps):
    """The same with some velocities left blank, and a blank line and a comment after each CMP."""
    header, *rows = write_picks(path, cmps).read_text().splitlines()
    with path.open("w") as file:
        print(header, file=file)
        for k, row in enumerate(rows, 1):
            print(row if k % 97 else row.rpartition(",")[0] + ",", file=file)
            if k % 160 == 0:
                print("\n# checked", file=file)
    return path
