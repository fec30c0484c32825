import numpy as np
import pytest
import xarray as xr
from earths import layered_line, thin_beds, write_segy
from kills import killed_at
from toys import Well

import seisanneal
from seisanneal import InputError
from seisanneal.io.store._store import read_attributes

QUICK = {"epochs": 6, "moves": 60, "nv": 60, "vmax": 3500}
GRID = {"blockiness": [1, 30], "lateral": [0, 1]}


def table(name, values):
    return f"[{name}]\n" + "".join(f"{key} = {value!r}\n" for key, value in values.items())


def test_a_result_gives_back_the_run_file_that_makes_it_again(line_file, tmp_path):
    first = seisanneal.velocity(
        line_file, band="none", mute="0:0,3000:1", seed=5, workers=0, **QUICK
    )
    file = seisanneal.convert(first, tmp_path / "run.toml")
    file.write_bytes(file.read_text().replace("\n", "\r\n").encode("utf-16"))
    again = seisanneal.run(file, workers=0)
    xr.testing.assert_equal(again, first)
    assert again.attrs["settings"] == first.attrs["settings"]


@pytest.mark.slow
def test_paths_count_from_the_run_file_and_a_users_problem_runs_on_workers(tmp_path):
    (tmp_path / "mine.py").write_text("def bowl(x):\n    return (x[0] - 2) ** 2\n")
    text = 'job = "anneal"\ninputs.problem = "mine.py:bowl"\nsettings.bounds = [[0, 5]]'
    text += "\ncluster.workers = 2"
    (tmp_path / "bowl.toml").write_text(text)
    assert seisanneal.run(tmp_path / "bowl.toml")["state"].item() == pytest.approx(2, abs=1e-5)
    assert (tmp_path / "bowl.zarr").is_dir()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('job = "velocty"', "nearest is 'velocity'"),
        ('job = "scan"\n[setings]', "nearest is 'settings'"),
        ('job = "scan"\nvmin = 3', r"'vmin' belongs under \[settings\]"),
        ('job = "scan"', r"\[inputs\] needs `gathers`"),
        ('job = "scan"\ninputs.gathers = "a"\nsettings.v_min = 3', "nearest is 'vmin'"),
        ('job = "scan"\ninputs.gathers = "a"\ncluster.wall_time = 3', "nearest is 'walltime'"),
        (
            'job = "scan"\ninputs.gathers = "a"\ncluster.queue = "a\\nb"',
            "queue = 'a.nb' is refused",
        ),
        ('job = "scan"\ninputs.gathers = "a"\nsweep.vmn = [1]', "nearest is 'vmin'"),
        ("job = scan", "not valid TOML.*line 1"),
    ],
)
def test_faults_in_a_run_file_are_named(text, message, tmp_path):
    (tmp_path / "run.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        seisanneal.run(tmp_path / "run.toml")


@pytest.mark.slow
def test_a_sweep_killed_halfway_and_rerun_equals_its_single_runs_and_scans_once(tmp_path):
    line_file = write_segy(tmp_path / "line.sgy", layered_line(cmps=4, fold=18).gathers)
    file, points = tmp_path / "sweep.toml", tmp_path / "sweep.points"
    tables = (
        table("inputs", {"gathers": str(line_file)})
        + table("settings", QUICK)
        + table("sweep", GRID)
    )
    file.write_text('job = "velocity"\n' + tables)

    def finished():
        runs = [run for run in points.glob("[!.]*.zarr") if read_attributes(run)["complete"]]
        return {run: (run / "zarr.json").stat().st_mtime_ns for run in runs}

    killed_at("points/velocity-\\w+.zarr/stack/c/0", "sweep", file, "--workers=0", nth=3)
    before = finished()
    assert len(before) == 3
    swept = seisanneal.run(file, workers=2)
    assert set(swept["error"].values.ravel()) == {""}
    assert before.items() < finished().items()
    assert len(list(points.glob("scan-*"))) == 1
    assert all("scan" not in read_attributes(run)["seconds"] for run in points.glob("velocity-*"))
    assert swept["vrms"].dims == (*GRID, "cmp", "time")
    for index in np.ndindex(2, 2):
        point = {name: GRID[name][k] for name, k in zip(GRID, index, strict=True)}
        single = seisanneal.velocity(line_file, workers=0, **QUICK, **point)
        for name in ("vrms", "vint_std", "stack"):
            np.testing.assert_array_equal(swept[name][index], single[name])
    assert swept["rank"].sel(blockiness=30, lateral=0).min() > 2


def test_a_failed_point_is_recorded_and_the_rest_go_on():
    over = [
        {"wavelet": "ricker:25"},
        {"wavelet": "<b>none.txt"},
        {"wavelet": "ricker:40", "tmin": 0.02},
    ]
    swept = seisanneal.sweep(
        seisanneal.spikes, thin_beds(3, noise=0.2)[0], over=over, epochs=8, workers=0
    )
    assert list(swept["rank"].values) == [2, 3, 1]
    assert "no such file" in swept["error"].values[1]
    assert swept["impedance"][1].isnull().all()
    page = seisanneal.report(swept).read_text()
    assert "&lt;b&gt;none.txt" in page
    assert "<b>" not in page


def test_a_users_problem_with_its_own_parameters_and_score():
    over = {"parameters.size": [2, 4], "schedule": ["linear", "geometric"]}
    swept = seisanneal.sweep(
        "anneal", Well, over=over, score=lambda run: run.sizes["parameter"], moves=20, workers=0
    )
    np.testing.assert_array_equal(swept["score"].transpose("size", "schedule"), [[2, 2], [4, 4]])


def test_a_sweep_of_millions_of_points_is_refused_at_once(line_file):
    with pytest.raises(InputError, match="1,000,000,000"):
        seisanneal.sweep(
            "velocity", line_file, over=dict.fromkeys(["seed", "moves", "epochs"], range(1000))
        )
