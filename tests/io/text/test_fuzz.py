"""Whatever is done to a file, it is read or refused by name."""

import random

import numpy as np
import pytest
import xarray as xr

import seisanneal
from seisanneal import InputError
from seisanneal.io.text._settings import WellReading
from seisanneal.io.text.horizons._reader import read_horizons
from seisanneal.io.text.wavelets._reader import read_wavelets
from seisanneal.io.text.wells._reader import read_well

ROUNDS = 80
_PLACES = {
    "inline": [1, 1, 2, 2],
    "crossline": [7, 8, 7, 8],
    "x": [0, 25, 0, 25],
    "y": [9, 9, 59, 59],
}
CUBE = xr.Dataset(coords={"cmp": [1, 2, 3, 4]} | {k: ("cmp", v) for k, v in _PLACES.items()})
LAS = "~V\nVERS. 2.0 :\n~W\nEKB.M 9 :\n~C\nDEPT.M :\nDT.US/F :\nRHOB.G/CC :\n"
LAS += "~A\n400 120 2.3\n900 110 2.4\n"
IESX = "  {}.00000000E+00  9.00000000E+00  1 14   500.00     50.00      {}.00    1   2 L1\n"
SAMPLES = {
    "velocity": [
        "cmp,time,vrms\n7,0.5,1500.5\n7,1.25,2100\n9,0.75,1800\n",
        "line x y twt vrms\nA 0 9 500 1800\n      900 2100\nA 25 9 500 1900\n",
        "LINE A\nHANDVEL 1 7\n500 1800 900 2100\nHANDVEL 2 8\n500 1900\n",
        "cdp=1,2\ntnmo=0,1\nvnmo=1500,2000\ntnmo=1\nvnmo=1800\n",
        "CDP= 7\nTIME= 500 VEL=1500\nTIME=900 VEL= 2100\n",
        "1 500 1800\n1 900 2100\n",
        "cdp,t1,v1,t2,v2\n1,500 ms,1800,900 ms,2100\nTotal,500,1800,900,2100\n",
        "C_SU_NAMES\nC_SU_ID,cdp,tims,vels,tims,vels\nQ,1,500,1800,900,2100\n",
        "cmp,x,y,time,vrms\n1,0,9,0.5,1800\n2,25,9,0.5,1900\n",
    ],
    "horizons": [
        "horizon,x,time\na,0,1\na,25,1.1\n",
        '# 1: X\n# 2: Y\n# 3: Z\n"a"\t0\t9\t500.5\n"a"\t25\t9\t510\n"a"\t0\t59\t1e30\n',
        "1 7 0.5 9.5 500\n1 8 25.5 9.5 510\n2 7 0.5 59.5 520\n",
        "1 500\n2 510\n4 520\n",
        "INLINE : 1 XLINE : 7 0 9 500\nINLINE : 2 XLINE : 8 25 59 510\n",
        "PROFILE a TYPE 1 5 2d.ifdf m ms\n" + IESX.format(0, 1) + IESX.format(25, 2) + "EOD\n",
    ],
    "wavelet": [
        "-4 0\n0 1\n4 0\n",
        "sample,amplitude\n0,0\n1,1\n2,1\n3,0\n",
        "Landmark ASCII Wavelet\n3\n2\n4\n0\n1\n0\n",
        "~SR 4\n~TZ 2\n~NS 3\n0\n1\n0\n",
        "WAVELET-TFS -4\nEOH\n0 0\n4 1\n8 0\nEOD\n",
    ],
    "time-depth": [
        "0 0\n1000 800\n",
        'BEGIN HEADER\nZ\nTWT picked\nWell\nEND HEADER\n0 0 "a"\n-1000 -800 "a"\n',
        "# column 1: MD (m)\n# column 2: one-way time (ms)\n0 0\n1000 400\n",
    ],
    "well": [LAS],
}
PIECES = [
    *'0179.,;\t \n\n-e="#\\*~:|é',
    "nan",
    "1e30",
    "1e999",
    "-999",
    "1500",
    "0.5",
    "x",
    "time",
    "",
]


def mangled(text, choice):
    for _ in range(choice.randint(1, 4)):
        start = choice.randrange(len(text) + 1)
        lines = text.splitlines(keepends=True) or [""]
        piece = choice.choice([*PIECES, *lines])
        text = text[:start] + piece + text[start + choice.choice([0, 0, 1, 1, 3, 12, 999]) :]
    return text


@pytest.mark.parametrize("kind", SAMPLES)
def test_mangled_text_is_read_or_refused_and_never_crashes(kind, saved):
    reading, logs, table = (
        WellReading(),
        saved(LAS, "file.las"),
        saved("0 0\n1000 800\n", "file.td"),
    )
    use = {
        "velocity": lambda path: seisanneal.open_picks(path)["vrms"],
        "horizons": lambda path: [each.bridged for each in read_horizons(path, reading, CUBE)],
        "wavelet": lambda path: read_wavelets(path, 0.004, reading),
        "time-depth": lambda path: read_well(logs, path, reading).times,
        "well": lambda path: read_well(path, table, reading).impedance,
    }[kind]
    choice = random.Random(kind)
    for sample in SAMPLES[kind]:
        assert np.size(use(saved(sample)))
        for text in (mangled(sample, choice) for _ in range(ROUNDS)):
            print(repr(text))
            for call in (lambda path: np.isfinite(use(path)).all(), seisanneal.info):
                try:
                    assert call(saved(text))
                except InputError as error:
                    assert "file." in str(error)  # noqa: PT017


@pytest.mark.parametrize(
    ("content", "message"),
    [("1 " * 6000, "limit is 5,000"), ("1" * 1_000_001, "limit for a row")],
    ids=["columns", "characters"],
)
def test_a_table_has_limits(content, message, saved):
    with pytest.raises(InputError, match=message):
        seisanneal.open_picks(saved(content))
