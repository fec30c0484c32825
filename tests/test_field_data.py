import csv
from functools import cache

import numpy as np
import pytest
import segyio
import xarray as xr
from scipy.ndimage import gaussian_filter1d

import seisanneal
from seisanneal import InputError, InputWarning
from seisanneal.io.store._store import store_of
from seisanneal.methods.spikes._inputs import read_target
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.views._session import Session

pytestmark = pytest.mark.slow

STATICS = ("source_static", "receiver_static")


@cache
def analysis(path, **options):
    return seisanneal.velocity(path, workers=0, **options)


def test_the_pick_passes_through_every_clear_peak(field):
    with (field / "prestack/semblance_peaks.csv").open() as file:
        for row in csv.DictReader(file):
            result = analysis(field / "prestack" / row["file"])
            assert result["vstack"][0].interp(time=float(row["time"])) == pytest.approx(
                float(row["velocity"]), rel=0.03
            )
            assert not any("NMO" in note for note in result.attrs["notes"])


def test_the_pick_lies_in_the_band_of_the_primaries_or_its_bars_reach_it(field):
    with (field / "prestack/velocity_bands.csv").open() as file:
        rows = list(csv.DictReader(file))
    outside = 0
    for row in rows:
        pick = (
            analysis(field / "prestack" / row["file"]).isel(cmp=0).interp(time=float(row["time"]))
        )
        vstack = float(pick["vstack"])
        miss = max(float(row["lowest"]) - vstack, vstack - float(row["highest"]), 0)
        assert miss < 2 * pick["vrms_std"], row
        outside += bool(miss > 0)
    assert outside <= 1


def test_the_near_surface_line_needs_no_setting(field):
    vrms = analysis(field / "prestack/shallow_line.sgy")["vrms"].sel(time=slice(0.05, 0.6)).load()
    assert 80 < vrms.quantile(0.05) < vrms.median() < 200
    assert vrms.max() < 220


def test_with_its_conventions_the_scan_is_suvelans(field):
    theirs = np.load(field / "prestack/elf_cmp.suvelan.npz")["semblance"]
    conventions = {
        "band": "none",
        "gain": "none",
        "edit": False,
        "mute": "none",
        "fold_correction": False,
        "window": 0.04,
    }
    ours = seisanneal.scan(
        field / "prestack/elf_cmp.sgy", vmin=1500, vmax=3500, nv=81, workers=0, **conventions
    )
    misses = np.abs(ours["semblance"].values[0] - theirs)
    assert np.median(misses) < 0.001
    assert np.sqrt(np.mean(misses[50:-20] ** 2)) < 0.004


def test_viking_follows_the_primaries(field):
    vrms = analysis(field / "prestack/viking_small.segy", gather_key="fldr")["vrms"]
    np.testing.assert_allclose(vrms.interp(time=[1.25, 1.8]), [[1900, 2050]] * 4, rtol=0.08)


def test_east_texas_is_smooth_and_near_its_rough_values(field):
    vrms = (
        analysis(field / "prestack/easttexas_cmp_sorted.sgy")["vrms"]
        .interp(time=[1.3, 2.05])
        .values
    )
    np.testing.assert_allclose(np.median(vrms, axis=0), [2300, 2750], rtol=0.05)
    steps = np.abs(np.diff(np.log(vrms), axis=0))
    assert np.median(steps) < 0.01
    assert steps.max() < 0.05


def total_statics(gathers, result):
    """Of each trace."""
    return sum(
        np.interp(gathers[f"{end}_x"], result[f"{end}_x"], result[f"{end}_static"])
        for end in ("source", "receiver")
    )


@pytest.mark.parametrize(("name", "gain"), [("easttexas_cmp_sorted", 1.1), ("shallow_line", 1.04)])
def test_statics_raise_the_stack_power_of_traces_that_were_held_out(name, gain, field):
    path = field / f"prestack/{name}.sgy"
    gathers = seisanneal.open_gathers(path).load()
    held = xr.Variable(("cmp", "trace"), np.random.default_rng(0).random(gathers.shape[:2]) < 0.4)
    found = seisanneal.statics(gathers.where(~held, 0), workers=0)
    before, after = (
        seisanneal.stack(gathers.where(held, 0), analysis(path), statics=each, workers=0)["stack"]
        for each in ("none", found)
    )
    fold = (held & gathers["offset"].notnull().variable).sum("trace")
    assert ((fold * after) ** 2).sum() > gain * ((fold * before) ** 2).sum()


def test_delays_added_to_east_texas_are_recovered(field):
    gathers = seisanneal.open_gathers(field / "prestack/easttexas_cmp_sorted.sgy").load()
    own, live = seisanneal.statics(gathers, workers=0), gathers["offset"].notnull().values
    frequency, errors = np.fft.rfftfreq(4096, 0.002), []
    for rng in map(np.random.default_rng, range(10, 15)):
        added = own.assign({n: own[n] * 0 + rng.uniform(-0.03, 0.03, own[n].size) for n in STATICS})
        delay = np.nan_to_num(total_statics(gathers, added))
        spectra = np.fft.rfft(gathers, 4096) * np.exp(-2j * np.pi * frequency * delay[..., None])
        delayed = gathers.copy(data=np.fft.irfft(spectra)[..., : gathers.sizes["time"]])
        found = seisanneal.statics(delayed, workers=0)
        miss = total_statics(gathers, found) + delay - total_statics(gathers, own)
        miss -= gaussian_filter1d(np.nanmean(miss, axis=1), 6, mode="nearest")[:, None]
        errors.append(np.sqrt(np.nanmean(miss[live.sum(axis=1) >= 6] ** 2)))
    # What is left is a parabola along the spread, which only a known velocity could tell.
    assert np.sqrt(np.mean(np.square(errors))) < 0.004


def test_an_untouched_record_gives_the_result_of_its_clean_twin(field):
    raw = analysis(field / "prestack/ozdata.17", offsets="2600:-50", gather_key="fldr")
    np.testing.assert_array_equal(raw["vrms"], analysis(field / "prestack/oz17.sgy")["vrms"])


def test_a_truncated_record_and_a_corrected_gather(field):
    with pytest.raises(InputError, match="middle of trace 78"):
        seisanneal.info(field / "prestack/ozdata.10")
    with pytest.warns(InputWarning, match="NMO"):
        seisanneal.scan(field / "prestack/gom_cdp_nmo.su", workers=0)


def samples(path):
    from seisanneal.io.traces._settings import TraceReading
    from seisanneal.io.traces.segy._file import SegyFile

    file = SegyFile(path, TraceReading())
    return file.samples(np.arange(file.layout.traces))


def test_every_segy_file_is_read_as_segyio_reads_it_or_as_its_twin(field):
    twins = {"rotated-small-rev2": "small", "stanzas-unknown-count": "stanzas-known-count"}
    twins |= {
        "trace-header-extension1": "stanzas-known-count",
        "trace-header-extensions": "stanzas-known-count",
    }
    for path in sorted(set((field / "segy").glob("*.sgy")) - {field / "segy/text.sgy"}):
        twin = path.with_stem(twins.get(path.stem, path.stem))
        with segyio.open(
            twin, ignore_geometry=True, endian="little" if "lsb" in path.stem else "big"
        ) as file:
            expected, found = (
                file.trace.raw[:].astype(np.float32).reshape(file.tracecount, -1),
                samples(path),
            )
        assert len(found) == (2 if path.stem.endswith("extensions") else len(expected))
        np.testing.assert_array_equal(
            np.sort(found.ravel()), np.sort(expected[: len(found)].ravel()), path.name
        )


def test_only_the_files_without_traces_or_an_interval_are_refused(field):
    refused = {}
    for path in (field / "segy").iterdir():
        try:
            seisanneal.info(path)
        except InputError as error:
            refused[path.name] = "--dt" in str(error) or "no traces" in str(error)
    assert refused == dict.fromkeys(
        ["text.sgy", "interval-neg-bin-neg-trace.sgy", "small.su", "small-lsb.su"], True
    )
    assert seisanneal.info(field / "segy/delay-scalar.sgy")["t0"] == 1


def test_every_pick_file_loads_and_inverts(field):
    counts = {"su_demo": 4, "alaska": 9, "cant12": 97, "teapot": 51, "vnmo_raw": 8}
    for stem, count in counts.items():
        (path,) = (field / "picks").glob(f"{stem}*")
        result = seisanneal.dix(path, workers=0)
        assert result.sizes["cmp"] == count
        assert result.attrs["summary"]["misfit (%)"] < 1.5
        assert 1000 < np.quantile(result["vint"], 0.01) < np.quantile(result["vint"], 0.99) < 7500


def test_the_screen_shows_each_field_gather(field):
    with (field / "prestack/semblance_peaks.csv").open() as file:
        names = {row["file"] for row in csv.DictReader(file)}
    for name in sorted(names):
        answer = Session(store_of(analysis(field / "prestack" / name))).answer({})
        titles = [panel["title"] for panel in answer["detail"]]
        assert titles == ["Semblance", "Interval", "Gather", "Flattened", "Stack"]


def test_f3_is_explained_and_its_impedance_has_no_stripes(field):
    section = seisanneal.open_section(field / "poststack/f3_inline362.sgy")[:100]
    result = seisanneal.spikes(section, polarity="reverse", tmin=0.4, tmax=1.15, workers=0).load()
    assert result.attrs["summary"]["energy explained (%)"] > 90
    impedance = np.log(result["impedance"])
    assert xr.corr(impedance, impedance.shift(cmp=1)) > 0.8
    assert impedance.mean("time").std() < 0.2 * impedance.std()


def test_f02_1_ties_with_the_surveys_known_polarity_and_only_where_it_was_drilled(field):
    folder = field / "poststack"
    section = seisanneal.open_section(folder / "f3_inline362.sgy")
    well = {"well": folder / "F02-1_logs.las", "time_depth": folder / "F02-1_checkshot_TD.txt"}
    options = well | {"tmin": 0.4, "tmax": 1.15}
    near, distant = ({"well_cmp": int(section["cmp"][k]), **options} for k in (36, 604))
    here = seisanneal.spikes(section[32:41], workers=0, **near).attrs["summary"]
    # The tie is made before the inversion, which need not be run twice.
    far = read_target(section[600:609], SpikesSettings.parse(distant), "F3").well.summary
    assert (here["tie"], here["tie polarity"], far["tie"]) == ("weak", "reverse", "poor")
    assert abs(here["tie phase (degrees)"]) < 30


def test_the_small_stack_inverts_with_its_own_wavelet(field):
    wavelet = field / "poststack/wavelet_for_small_stack.su"
    result = seisanneal.spikes(field / "poststack/small_stack.su", wavelet=wavelet, workers=0)
    assert result.attrs["summary"]["energy explained (%)"] > 90
