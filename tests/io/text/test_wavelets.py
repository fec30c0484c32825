import numpy as np
import pytest

import seisanneal
from seisanneal import InputError
from seisanneal.io.text._settings import TextReading
from seisanneal.io.text.wavelets._reader import read_wavelets


def ricker(time):
    square = (np.pi * 25 * np.asarray(time)) ** 2
    return (1 - 2 * square) * np.exp(-square)


def rows(pattern, first, step, count):
    """`first` and `step` are in ms."""
    samples = ricker((first + step * np.arange(count)) / 1000)
    return "".join(pattern.format(k=k, t=k * step, a=a) + "\n" for k, a in enumerate(samples))


# Each has its zero off its middle, so that only its header can place it.
LANDMARK = "Landmark ASCII Wavelet\n40\n17\n4.00\n" + rows("{a:.7f}", -64, 4, 40)
PETREL = "WAVELET-NAME W 1\nWAVELET-TFS -64.0\nSAMPLE-RATE 2.0\nHISTORY 1 2\nEOH\n{}EOD\n"
PETREL = PETREL.format(rows("  {t:.2f}  {a:.8f}", -64, 2, 80))
STRATA = "#STRATA_WHIST\nlength 200\n#STRATA_WPARAMS\n~SR 2\n~TZ 33\n~NS 80\n~PR 0\n"
STRATA += rows("{a:.7f}", -64, 2, 80)


def assert_ricker(path, delay=0.0, **settings):
    (wavelet,) = read_wavelets(path, 0.004, TextReading.parse(settings))
    lags = 0.004 * (np.arange(len(wavelet)) - len(wavelet) // 2)
    np.testing.assert_allclose(wavelet, ricker(lags - delay), atol=1e-4)


@pytest.mark.parametrize(
    "content",
    [
        LANDMARK,
        PETREL,
        STRATA,
        "Landmark ASCII Wavelet\n33\n16\n4\n" + rows("{a:.7f}", -64, 4, 33),
        "sample,amplitude\n" + rows("{k},{a:.7f}", -64, 4, 33),
        "No;Time (ms);Amp\n" + rows("{k};{t};{a:.7f}", -64, 2, 65),
        rows("{a:.7f}", -62, 4, 32),
        rows("{a:.7f}", -64, 4, 32),
        rows("{t} {a:.7f}", -63, 2, 64),
    ],
    ids=range(9),
)
def test_each_layout_gives_the_ricker_on_time(content, saved):
    assert_ricker(saved(content))


@pytest.mark.parametrize(
    ("content", "old", "new"),
    [(LANDMARK, "\n17\n", "\n15\n"), (PETREL, "-64.0", "-56.0"), (STRATA, "~TZ 33", "~TZ 29")],
    ids=["Landmark", "Petrel", "Hampson-Russell"],
)
def test_a_header_places_time_zero(content, old, new, saved):
    assert_ricker(saved(content.replace(old, new)), delay=0.008)
    assert seisanneal.info(saved(content))["t0"] == -0.064


def test_whole_numbers_could_be_samples_or_milliseconds(saved):
    path = saved(rows("{k} {a:.7f}", -64, 4, 33))
    with pytest.raises(InputError, match="milliseconds or sample numbers"):
        assert_ricker(path)
    assert_ricker(path, columns="sample,amplitude")
    assert_ricker(saved(rows("{k} {a:.7f}", -64, 1, 129)), time_units="ms")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LANDMARK.replace("\n40\n", "\n41\n"), "gives 41 samples"),
        (STRATA.replace("~TZ", "~XX"), "no ~TZ"),
        (PETREL[:-30], "cut short"),
        ("-64\n4\n33\n" + rows("{a:.7f}", -64, 4, 33), "look like a header"),
        (rows("{k}.0 {t} {a:.7f}", -64, 4, 33), "rises all the way"),
    ],
    ids=range(5),
)
def test_a_header_or_an_index_is_never_read_as_samples(content, message, saved):
    with pytest.raises(InputError, match=message):
        assert_ricker(saved(content))
