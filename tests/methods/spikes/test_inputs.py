import warnings

import numpy as np
import pytest
import segyio
import xarray as xr
from beds import sparse_section
from earths import ricker, thin_beds, write_segy

import seisanneal
from seisanneal import InputError, InputWarning
from seisanneal.methods.spikes._inputs import read_target
from seisanneal.methods.spikes._job import plan
from seisanneal.methods.spikes._settings import SpikesSettings

SECTION = thin_beds(3, noise=0.1)[0]


def notes_of_plan(section=SECTION, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        plan(SpikesSettings.parse({"wavelet": "ricker:40"} | options), section)
    return " ".join(str(each.message) for each in caught)


def wavelet_error(section, name, true):
    """The RMS error of the wavelet over 500 samples on each side, as a share of the true RMS."""
    target = read_target(section, SpikesSettings.parse({"wavelet": name}), "section")
    found = np.pad(target.wavelet.samples[0], 500 - target.wavelet.half)
    expected = true(target.dt * np.arange(-500, 501))
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize(("frequency", "dt"), [(6, 0.008), (12, 0.004), (30, 0.004), (300, 2.5e-4)])
def test_the_wavelet_is_estimated_as_well_at_any_frequency(frequency, dt):
    sections = (sparse_section(frequency, dt, seed, cmps=3)[0] for seed in range(3))
    errors = [wavelet_error(each, "estimate", lambda t: ricker(t, frequency)) for each in sections]
    assert np.mean(errors) < 0.25


@pytest.mark.parametrize(("unit", "dt"), [(0.1, 0.016), (1, 0.002), (20, 1e-4)])
def test_an_ormsby_wavelet_keeps_its_side_lobes_at_any_frequency(unit, dt):
    corners, frequency = unit * np.array([5, 15, 40, 60]), unit * np.arange(0, 60, 0.1)
    spectrum = np.interp(frequency, corners, [0, 1, 1, 0])

    def true(lag):
        return np.cos(2 * np.pi * lag[:, None] * frequency) @ spectrum / spectrum.sum()

    section, name = sparse_section(30 * unit, dt, cmps=3)[0], ",".join(map(str, corners))
    assert wavelet_error(section, f"ormsby:{name}", true) < 0.06


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wavelet": "ricker:400"}, "ricker:F"),
        ({"wavelet": "riker:40"}, "no such file"),
        ({"wavelet": "ricker:1.5"}, "longer than the record"),
        ({"wavelet": "ormsby:0.005,0.01,0.04,0.06"}, "a mean of at least 1 Hz"),
        ({"tmin": 400}, "in seconds"),
        ({"separation": 8}, "the record runs from 0 to 0.318 s"),
        ({"scale": 1e-4}, "A --scale of 1.[0-9] would make it 0.1"),
        ({"scale": 1e300}, "A --scale of"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        notes_of_plan(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tmax": 300}, "inverted to its end"),
        ({"separation": 0.1}, "will be left out"),
        ({"wavelet": "ricker:5"}, "of the data's power"),
        ({"scale": 0.05}, "That is unlikely"),
        ({"scale": 1000}, "That is unlikely"),
        ({"max_coefficient": 0.01}, "cannot fit them"),
        ({"noise": 5}, "more than the data's whole RMS"),
        ({"leeway": 0.01}, "no effect without `horizons`"),
        ({"tie": "bulk"}, "no effect without `well`"),
        ({"source_key": "ep"}, "does not use the setting `source_key`"),
    ],
)
def test_a_likely_mistake_gets_a_note(options, message):
    assert message in notes_of_plan(**options)


def test_sensible_settings_get_no_note():
    options = {"tmin": -1, "tmax": 1, "separation": 0.01, "scale": 2, "max_coefficient": 0.1}
    assert not notes_of_plan(wavelet="ricker:25", noise=0.3, **options)


EXTREMES = [5e-324, 1e-300, 1e-30, 1e-9, 1e-3, 1, 1e3, 1e9, 1e30, 1.7e308]
NUMBERS = ["phase", "tmin", "tmax", "separation", "leeway", "max_coefficient", "noise", "lateral"]


@pytest.mark.parametrize("name", [*NUMBERS, "scale", "wavelet"])
def test_an_extreme_setting_is_refused_or_gives_finite_results(name, tmp_path):
    """Every value is planned, and the most extreme one that is accepted at one end is run."""
    rng, section = np.random.default_rng(len(name)), SECTION[:, 10:60]
    usual = {"wavelet": "ricker:40", "epochs": 2, "replicas": 2, "moves": 30}
    if name == "leeway":
        usual["horizons"] = tmp_path / "horizons.csv"
        usual["horizons"].write_text("horizon,cmp,time\na,1,0.053\na,3,0.054\n")
    values = [value * rng.uniform(0.6, 1) for value in EXTREMES]
    if name == "wavelet":
        values = [f"ormsby:0,{value},{value + 40},{value + 80}" for value in values]
    accepted = []
    for value in values:
        try:
            planned = plan(SpikesSettings.parse(usual | {name: value}), section)
        except InputError:
            continue
        assert planned.frame.sizes["reflector"] < 100
        accepted.append(value)
    value = accepted[-1 if name in ("phase", "tmax", "leeway") else 0]
    result = seisanneal.spikes(section, workers=0, **usual | {name: value})
    assert np.isfinite(result[["impedance", "impedance_std", "synthetic"]].to_array()).all()


@pytest.mark.parametrize(
    ("gain", "message"), [("agc", "with AGC"), ("balance", "with trace balancing"), ("none", None)]
)
def test_our_own_stack_says_how_it_was_gained(gain, message, tmp_path):
    offsets = ("trace", [0.0, 10.0])
    gathers = xr.concat([SECTION] * 2, "trace").assign_coords(offset=offsets)
    velocity = xr.full_like(SECTION, 2000).rename("vrms")
    seisanneal.stack(gathers, velocity, tmp_path / "stack.zarr", gain=gain, workers=0)
    notes = notes_of_plan(tmp_path / "stack.zarr")
    assert ("stack --gain none" in notes) == bool(message)
    assert (message or "") in notes
    exported = notes_of_plan(seisanneal.convert(tmp_path / "stack.zarr", tmp_path / "stack.sgy"))
    assert f"made {message}" in exported if message else "--gain" not in exported


@pytest.mark.parametrize(
    ("card", "recovery", "gain"),
    [
        ("PROCESSING: NMO, STACK, AGC 500 MS", 0, "AGC"),
        ("Automatic gain control, 1 s window", 0, "AGC"),
        ("7. TRACE EQUALISATION", 0, "trace balancing"),
        ("", 3, "AGC"),
        ("TRUE AMPLITUDE, NO AGC", 2, None),
        ("FK FILTER IN AN AGC THAT WAS REMOVED", 0, None),
        ("AMPLITUDE RECOVERY: NONE  SPHERICAL DIV  AGC  OTHER", 0, None),
        ("SPECTRAL BALANCING BY MAGCO", 0, None),
    ],
)
def test_a_segy_header_says_how_it_was_gained(card, recovery, gain, tmp_path):
    section = SECTION.expand_dims(trace=1, axis=1).assign_coords(offset=("trace", [0]))
    path = write_segy(tmp_path / "stack.sgy", section)
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        file.text[0] = segyio.tools.create_text_header({5: card})
        file.bin[segyio.BinField.AmplitudeRecovery] = recovery
    notes = notes_of_plan(path)
    assert f"made with {gain}" in notes if gain else "--gain" not in notes
