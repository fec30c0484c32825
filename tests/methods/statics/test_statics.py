import land
import numpy as np
import pytest
import segyio
import xarray as xr
from earths import layered_line
from kills import before_writing, raising

import seisanneal
from seisanneal import InputError, InputWarning
from seisanneal.methods.statics.cycles._problem import CycleProblem

SMALL = land.line(24, channels=range(-12, 13))


def statics(gathers, **options):
    return seisanneal.statics(gathers, workers=0, **options).load()


@pytest.fixture(scope="module")
def survey():
    return land.recorded(SMALL)


@pytest.fixture(scope="module")
def found(survey):
    return statics(survey.gathers())


def test_delays_of_over_a_period_are_found_without_a_velocity(survey, found):
    assert survey.error(found) < 2 < 20 < 1000 * survey.delay.std()
    assert found.attrs["summary"]["stack power, after / before"] > 4
    assert not found.attrs["notes"]


def test_the_error_bars_cover_each_station(survey, found):
    for end, delay in zip(("source", "receiver"), survey.of_stations(), strict=True):
        miss = (found[f"{end}_static"] + delay) / found[f"{end}_static_std"]
        assert (abs(miss) < 2).mean() > 0.85
        assert found[f"{end}_static_std"].median() < delay.std() / 2


@pytest.mark.parametrize(
    ("stations", "earth"),
    [
        pytest.param(land.line(16, 4, range(-24, 25)), {}, id="low fold"),
        pytest.param(land.line(channels=range(2, 34)), {}, id="end on"),
        pytest.param(land.line(50, gap=range(20, 26)), {}, id="gap"),
        pytest.param(land.line(120), {}, id="long"),
        pytest.param(land.line(), {"noise": 2}, id="noisy"),
        pytest.param(land.line(), {"relief": 0.1}, id="folded"),
        pytest.param(land.patch(), {}, id="3-D"),
    ],
)
@pytest.mark.slow
def test_other_spreads_and_earths(stations, earth):
    survey = land.recorded(stations, seed=2, **earth)
    assert survey.error(statics(survey.gathers())) < 2.5


@pytest.mark.slow
def test_the_greedy_rule_is_trapped_in_cycle_skips_and_the_ensemble_is_not(monkeypatch):
    survey = land.recorded(land.line(), largest=0.04, band=0.25)
    assert survey.error(statics(survey.gathers())) < 2.5
    monkeypatch.setattr(CycleProblem, "moves", CycleProblem.moves[:2])  # one station at a time
    assert survey.error(statics(survey.gathers(), acceptance="greedy")) > 10


def test_data_without_statics_comes_to_no_harm():
    survey = land.recorded(SMALL, largest=0, noise=1.5)
    result = statics(survey.gathers())
    assert survey.error(result) < 0.3
    assert result.attrs["summary"]["stack power, after / before"] > 0.995


@pytest.mark.parametrize("noise", [5, 1000])
def test_statics_that_noise_hides_are_called_unsure(noise):
    survey = land.recorded(SMALL, noise=noise)
    result = statics(survey.gathers())
    assert "cycle off" in str(result.attrs["notes"])
    miss = (result["source_static"] + survey.of_stations()[0]) / result["source_static_std"]
    assert (abs(miss) < 2).mean() > 0.8


@pytest.mark.slow
def test_a_shuffled_file_with_dead_traces_and_scattered_coordinates(survey, tmp_path):
    rng, su = np.random.default_rng(0), segyio.su
    traces = survey.traces * (rng.random((len(survey.delay), 1)) > 0.15)
    traces[survey.receiver[:, 0] == 10 * land.STATION] = 0

    def scattered(k):
        places = {su.sx: survey.source[k, 0], su.gx: survey.receiver[k, 0]}
        return {field: round(10 * (x + rng.uniform(-3, 3))) for field, x in places.items()}

    order = rng.permutation(len(traces))
    result = statics(survey._replace(traces=traces).write(tmp_path / "a.sgy", scattered, order))
    assert (result.sizes["source"], result.sizes["receiver"]) == (24, 48)
    assert np.std(survey.misses(result)[traces.any(axis=1)]) < 0.0025
    dead = result.swap_dims(receiver="receiver_x").sel(receiver_x=400, method="nearest")
    assert abs(dead["receiver_static"]) < 0.001 < 0.01 < dead["receiver_static_std"]


@pytest.mark.slow
def test_stations_come_from_header_numbers(survey, found, tmp_path):
    su, (source, receiver) = segyio.su, (100 + each[:, 0] for each in SMALL)

    def numbered(k):
        return {su.sx: 0, su.gx: 0, su.ep: source[k], su.tracf: receiver[k]}

    path = survey.write(tmp_path / "a.sgy", numbered)
    with pytest.raises(InputError, match=r"no source coordinates \(header bytes 73-80.*source-key"):
        statics(path)
    result = statics(path, source_key="ep", receiver_key="tracf")
    np.testing.assert_array_equal(result["source"], np.unique(source))
    np.testing.assert_allclose(result["receiver_static"], found["receiver_static"], atol=5e-4)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda g: g[[30]], {}, "has one.*bytes 21-24"),
        (lambda g: layered_line(4).gathers, {}, "no source coordinates"),
        (lambda g: g.assign_coords(source_x=0 * g["source_x"]), {}, "one source for all"),
        (lambda g: g, {"max_static": 30}, "max_static is in seconds"),
        (lambda g: g, {"tmin": 500}, "in seconds"),
        (lambda g: g, {"statics": "estimate"}, "Only `velocity`"),
    ],
)
def test_what_cannot_give_statics_is_refused_with_its_cause(survey, change, options, message):
    with pytest.raises(InputError, match=message):
        statics(change(survey.gathers()), **options)


@pytest.mark.slow
def test_workers_change_no_bit(survey, found):
    xr.testing.assert_equal(seisanneal.statics(survey.gathers(), workers=2), found)


@pytest.mark.slow
def test_statics_that_are_given_are_refined_and_kept(survey, found):
    rough = found.assign(source_static=found["source_static"] + 0.004 * (-1) ** np.arange(24))
    assert survey.error(statics(survey.gathers(), statics=rough)) < 2 < survey.error(rough)


@pytest.fixture(scope="module")
def estimated(survey):
    return seisanneal.velocity(survey.gathers(), statics="estimate", workers=0).load()


@pytest.mark.slow
def test_velocity_suggests_statics_and_estimates_them(survey, estimated):
    def miss(result):
        vrms = result["vrms"].sel(time=slice(0.2, 0.7))[12:-12]  # The spread resolves no more.
        return abs(vrms / (1700 + 500 * vrms["time"]) - 1), result["vrms_std"] / vrms

    with pytest.warns(InputWarning, match="Try --statics estimate"):
        plain = seisanneal.velocity(survey.gathers(), workers=0)
    error, std = miss(estimated)
    assert error.mean() < 0.04 < 0.1 < miss(plain)[0].mean()
    assert (error < 2 * std + 0.02).mean() > 0.85  # The earth varies by that much.
    assert survey.error(estimated) < 2
    assert not any("statics" in note for note in estimated.attrs["notes"])
    again = seisanneal.stack(survey.gathers(), estimated, statics=estimated, workers=0)
    np.testing.assert_allclose(again["stack"], estimated["stack"], atol=1e-3)
    with pytest.warns(InputWarning, match="holds statics too"):
        seisanneal.stack(survey.gathers(), estimated, workers=0)


@pytest.mark.slow
def test_a_right_velocity_pins_the_long_wavelengths(survey, found):
    gathers = survey.gathers()
    middle = ((gathers["source_x"] + gathers["receiver_x"]) / 2).mean("trace")
    vrms = (1 + 0.02 * np.sin(middle / 900)) * (1700 + 500 * gathers["time"])
    assert survey.error(statics(gathers, velocity=vrms)) < min(survey.error(found), 1)


@pytest.mark.parametrize("noise", [0.7, 1.5])
@pytest.mark.slow
def test_velocity_suggests_no_statics_where_there_are_none(noise):
    gathers = land.recorded(SMALL, largest=1e-9, noise=noise).gathers()
    assert "statics" not in str(seisanneal.velocity(gathers, workers=0).attrs["notes"])


@pytest.mark.slow
def test_noisy_statics_take_several_rounds_and_resume_from_any(tmp_path):
    stations, store = land.line(10, channels=range(-10, 11)), tmp_path / "a.zarr"
    gathers = land.recorded(stations, largest=0.01, noise=4, samples=200).gathers()
    options = {"statics": "estimate", "moveout": "hyperbolic", "epochs": 3, "workers": 0}
    undisturbed = seisanneal.velocity(gathers, **options)
    assert undisturbed.attrs["summary"]["rounds"] > 1
    again = seisanneal.stack(gathers, undisturbed, statics=undisturbed, workers=0)
    # The automatic band of `velocity` follows its first statics, and that of `stack` the last.
    assert xr.corr(again["stack"], undisturbed["stack"]) > 0.97

    def stopped_in(step):
        return before_writing(rf"work/{step}/work/lag/c", raising(KeyboardInterrupt), nth=2)

    with stopped_in("statics"), pytest.raises(KeyboardInterrupt):
        seisanneal.velocity(gathers, store, **options)
    for step in ("statics-1", "statics-2"):
        with stopped_in(step), pytest.raises(KeyboardInterrupt):
            seisanneal.resume(store, gathers=gathers, workers=0)
    xr.testing.assert_equal(seisanneal.resume(store, gathers=gathers, workers=0), undisturbed)


@pytest.mark.slow
def test_a_sweep_scores_gathers_with_their_statics(survey):
    over = {"statics": ["none", "estimate"]}
    swept = seisanneal.sweep(
        "velocity", survey.gathers(), over=over, moveout="hyperbolic", epochs=5, workers=0
    )
    assert swept["score"][1] > 4 * swept["score"][0]


@pytest.mark.slow
def test_the_report_shows_the_stations_and_both_stacks(estimated, found, tmp_path):
    for name, result in {"a.html": estimated, "b.html": found}.items():
        page = seisanneal.report(result, tmp_path / name).read_text()
        assert "<h2>Statics</h2>" in page
        assert "<h2>Stack</h2>" in page
