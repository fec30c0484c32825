import numpy as np
import pytest
import weathering
import xarray as xr
from weathering import FAST, SLOW, line, patch

import seisanneal
from seisanneal import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("ignore::seisanneal.InputWarning")

LINE = line(10, (*range(-14, 0), *range(1, 15)))
BEYOND_THE_CROSSOVER = (*range(-20, -5), *range(6, 21))


def refraction(gathers, **settings):
    return seisanneal.refraction(gathers, **{"workers": 0, "datum": 150} | settings)


def pick_errors(result, true):
    return result["first_break"].values - true.ravel()


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def of_true_picks(shots, folder, gathers=None, **settings):
    """The result for the true first breaks, which spares the time of picking."""
    columns = [*shots.source.reshape(-1, 2).T, *shots.receiver.reshape(-1, 2).T]
    rows = np.column_stack([*columns, 1000 * shots.first_breaks().ravel()])
    header = "source_x,source_y,receiver_x,receiver_y,time_ms"
    np.savetxt(folder / "picks.csv", rows, "%.3f", ",", header=header, comments="")
    gathers = shots.records() if gathers is None else gathers
    return refraction(gathers, first_breaks=folder / "picks.csv", **settings)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    gathers = LINE.records(noise=0.3)
    gathers.values[gathers["receiver_x"].values == 100] *= -1
    gathers.values[gathers["receiver_x"].values == 200] = 0
    return refraction(gathers, out=tmp_path_factory.mktemp("refraction") / "line.zarr")


def test_first_breaks_are_right_within_their_error_bars(result):
    errors = pick_errors(result, LINE.first_breaks())
    is_dead = LINE.receiver[..., 0].ravel() == 200
    assert np.isnan(errors[is_dead]).all()
    assert np.mean(np.abs(errors[~is_dead]) < 0.003) > 0.93
    assert np.mean((np.abs(errors) < 2 * result["first_break_std"].values)[~is_dead]) > 0.9
    assert result["first_break_std"].median() < 0.0025


def test_a_reversed_receiver_is_picked_at_its_first_motion(result):
    errors = pick_errors(result, LINE.first_breaks())[LINE.receiver[..., 0].ravel() == 100]
    assert np.abs(errors).max() < 0.25 / weathering.FREQUENCY


def test_the_model_and_its_statics_are_right(result):
    errors = LINE.static_errors(result)
    std = np.append(result["source_static_std"], result["receiver_static_std"])
    assert rms(errors) < 0.002
    assert 0.2 < rms(errors / std) < 1.5
    assert result["receiver_weathering_velocity"].median() == pytest.approx(SLOW, rel=0.05)
    assert result.attrs["replacement_velocity"] == pytest.approx(FAST, rel=0.04)
    true = weathering.thickness(np.column_stack([result["receiver_x"], result["receiver_y"]]))
    assert rms(result["receiver_thickness"] - true) < 2.5
    assert result.attrs["notes"] == []


def test_its_first_breaks_come_back_from_either_kind_of_file(result, tmp_path):
    for name, settings in {"picks.sgt": {}, "picks.csv": {"variable": "first_break"}}.items():
        seisanneal.convert(result, tmp_path / name, **settings)
        again = refraction(LINE.records(), first_breaks=tmp_path / name)
        np.testing.assert_allclose(again["first_break"], result["first_break"], atol=1e-6)
        np.testing.assert_allclose(again["receiver_static"], result["receiver_static"], atol=2e-4)


@pytest.mark.slow
def test_the_report_has_every_figure(result):
    page = seisanneal.report(result).read_text()
    for heading in ("First breaks", "Times against offset", "Near surface", "Statics"):
        assert f"<h2>{heading}</h2>" in page


@pytest.mark.slow
def test_a_survey_over_an_area():
    shots = patch(11)
    found = refraction(shots.records())
    assert np.nanmedian(np.abs(pick_errors(found, shots.first_breaks()))) < 0.001
    assert rms(shots.static_errors(found)) < 0.0015
    assert "<h2>Near surface</h2>" in seisanneal.report(found).read_text()


@pytest.mark.slow
def test_a_late_trigger_and_a_misplaced_shot_are_named():
    late, source = np.zeros((10, 1)), LINE.source.copy()
    late[3], source[6, :, 0] = -0.02, source[6, :, 0] + 25
    samples = LINE._replace(source=source).records(late=late).values
    found = refraction(LINE.records().copy(data=samples))
    assert list(np.flatnonzero(found["shot_is_mistimed"])) == [3]
    assert list(np.flatnonzero(found["shot_is_misplaced"])) == [6]
    assert found["shot_x_error"][6] == pytest.approx(25, abs=3)
    assert LINE.static_errors(found)[3] == pytest.approx(0.02, abs=0.003)
    mistimed, misplaced = found.attrs["notes"]
    assert "record 104" in mistimed
    assert "triggered late" in mistimed
    assert "record 107" in misplaced


def test_unseen_slow_ground_widens_the_error_bars_until_it_is_given(tmp_path):
    shots = line(10, BEYOND_THE_CROSSOVER)
    with pytest.warns(InputWarning, match="--weathering-velocity"):
        unseen = of_true_picks(shots, tmp_path)
    given = of_true_picks(shots, tmp_path, weathering_velocity=SLOW)
    std = np.append(unseen["source_static_std"], unseen["receiver_static_std"])
    assert rms(shots.static_errors(unseen) / std) < 1.5
    assert unseen["source_static_std"].median() > 1.5 * given["source_static_std"].median()
    assert rms(shots.static_errors(given)) < 0.002


@pytest.mark.parametrize(("depth", "origin"), [(8.0, "direct wave"), (40.0, "uphole times")])
def test_buried_shots_and_a_given_replacement_velocity(depth, origin, tmp_path):
    shots = LINE._replace(depth=depth)
    found = of_true_picks(shots, tmp_path, replacement_velocity=3000)
    assert found.attrs["weathering_velocity_from"] == origin
    assert found.attrs["replacement_velocity"] == 3000
    assert rms(shots.static_errors(found)) < 0.002


def test_one_shot_needs_only_its_offsets():
    shot = line(1)
    gathers = shot.records()
    offset = ("cmp", "trace"), shot.receiver[..., 0]
    bare = xr.DataArray(gathers.values, {"offset": offset, "time": gathers["time"]}, gathers.dims)
    found = refraction(bare, datum=None)
    assert np.nanmedian(np.abs(pick_errors(found, shot.first_breaks()))) < 0.001
    assert found.attrs["datum"] == 0


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda g: g.copy(data=0 * g.values), {}, "only 0 of its traces show a first break"),
        (lambda g: g.drop_vars("source_x"), {}, "places of its sources and receivers"),
        (lambda g: g.drop_vars(["source_elevation", "receiver_elevation"]), {}, "no elevations"),
        (lambda g: g, {"replacement_velocity": 2.2}, "in m/s"),
        (lambda g: g[..., :20], {}, "at least 32 samples"),
    ],
)
def test_bad_input_is_refused(change, settings, message):
    with pytest.raises(InputError, match=message):
        refraction(change(line(3).records()), **settings)


def test_first_breaks_of_another_place_are_refused(tmp_path):
    elsewhere = LINE._replace(source=LINE.source + 5000, receiver=LINE.receiver + 5000)
    with pytest.raises(InputError, match="only 0 traces of the gathers have a first break in it"):
        of_true_picks(elsewhere, tmp_path, LINE.records())


@pytest.mark.slow
def test_field_shots_agree_with_their_authors(field):
    folder = field / "refraction"
    ours = refraction(folder / "*.dat", datum=None)
    theirs = refraction(folder / "*.dat", datum=None, first_breaks=folder / "field_example_02.sgt")
    miss = np.abs(ours["first_break"] - theirs["first_break"]).values
    miss = np.nan_to_num(miss, nan=1)[np.isfinite(theirs["first_break"].values)]
    assert len(miss) == 207
    assert np.median(miss) < 0.002
    assert np.mean(miss < 0.004) > 0.8
