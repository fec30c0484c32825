"""What a job's flow can do: run steps, read halos, sum across tasks and write gathers."""

import shutil
from dataclasses import dataclass

import land
import numpy as np
import pytest
import xarray as xr
from harms import lose
from hypothesis import given
from hypothesis import strategies as st
from kills import before_writing, copying

import seisanneal
from seisanneal.gathers._conditioning import conditioned_gathers
from seisanneal.gathers._output import gathers_frame, gathers_variable, write_gathers
from seisanneal.io._statics import with_statics
from seisanneal.io.store._store import open_store
from seisanneal.io.store._variables import Variable, append_variables, read_rows, write_rows
from seisanneal.methods._catalogue import ALL_JOBS
from seisanneal.runs._execute import ExecutionOptions, execute
from seisanneal.runs._job import Job, Plan
from seisanneal.runs._run import PartialSum
from seisanneal.seismic._blocks import tiles
from seisanneal.seismic._conditioning import Conditioning
from seisanneal.settings._base import Settings


@dataclass(frozen=True)
class PlannedJob(Job):
    """A job whose plan is given by a test."""

    planned: Plan = None
    settings = Settings

    def plan(self, settings, inputs):
        return self.planned


@pytest.fixture
def run_flow(tmp_path, monkeypatch):
    def start(flow, frame=None, variables=None):
        plan = Plan(xr.Dataset() if frame is None else frame, variables or {}, flow)
        home = "seisanneal.methods.dix"
        job = PlannedJob(home, "test", "", "", {}, {"work": 1}, planned=plan)
        monkeypatch.setitem(ALL_JOBS, "test", job)
        return execute(job, {}, Settings(), tmp_path / "run.zarr", False, ExecutionOptions(0))

    return start


def test_a_job_runs_another_twice_on_outputs_that_did_not_exist_when_it_was_planned(
    run_flow, line, tmp_path
):
    gathers, scan = line.gathers[:3], {"nv": 20}

    def flow(run):
        cube = run.job("work/scan", "scan", scan, gathers=gathers)
        for blockiness in (1, 30):
            settings = {"blockiness": blockiness, "epochs": 3}
            run.round(blockiness).job("picks", "pick", settings, semblance=cube)
        return {}

    run_flow(flow)
    cube = seisanneal.scan(gathers, workers=0, **scan)
    for blockiness in (1, 30):
        xr.testing.assert_equal(
            xr.open_zarr(tmp_path / "run.zarr", group=f"picks-{blockiness}"),
            seisanneal.pick(cube, blockiness=blockiness, epochs=3, workers=0),
        )
    assert not (tmp_path / "run.zarr" / "work").exists()


def test_a_sum_across_tasks_counts_each_task_once_although_it_is_interrupted(run_flow, tmp_path):
    rng, stops = np.random.default_rng(0), [3]
    parts = [PartialSum(rng.permutation(9)[:4], rng.integers(9, size=(4, 2))) for _ in range(6)]

    def part(store, number):
        if number in stops:
            stops.clear()
            raise KeyboardInterrupt
        return parts[number]

    def flow(run):
        total = run.sum("work", part, range(6), shape=(9, 2))
        append_variables(run.path, xr.Dataset({"total": (("row", "column"), total)}))
        return {}

    with pytest.raises(KeyboardInterrupt):
        run_flow(flow)
    expected = sum(np.eye(9)[each.rows].T @ each.values for each in parts)
    parts[:3] = [None] * 3  # These tasks are done, and must not run again.
    found = seisanneal.resume(tmp_path / "run.zarr", workers=0)
    np.testing.assert_array_equal(found["total"], expected)


@pytest.mark.parametrize("is_made_anew", [False, True])
def test_a_lost_stage_is_redone_from_arrays_that_a_later_round_has_not_overwritten(
    is_made_anew, run_flow, tmp_path
):
    frame, column = xr.Dataset(coords={"cmp": [1, 2]}), Variable(("cmp",), "1", "", 1)

    def fill(store, row, number):
        write_rows(store, row, {"shared": np.array([number])})

    def keep(store, row, name):
        write_rows(store, row, {name: read_rows(store, "shared", np.array([row]))})

    def flow(run):
        for number in (1, 2):
            this = run.round(number)
            if is_made_anew:
                this.add_variables("work", frame, {"shared": column})
            this.map("work", fill, range(2), number)
            assert "shared" in open_store(run.path, finished=False)
            this.round("kept").map("work", keep, range(2), f"round_{number}")
        return {}

    # The kill comes before any checkpoint knows that the second round has written.
    killed, names = (
        tmp_path / "killed.zarr",
        ["round_1", "round_2"] + ["shared"] * (not is_made_anew),
    )
    with before_writing("shared/c/1", copying(tmp_path / "run.zarr", killed), nth=2):
        run_flow(flow, frame, dict.fromkeys(names, column))
    unharmed = shutil.copytree(killed, tmp_path / "unharmed.zarr")
    assert seisanneal.resume(unharmed, workers=0).attrs["notes"] == []
    lose(killed / "round_1/c/0")
    found = seisanneal.resume(killed, workers=0)
    assert found["round_1"].values.tolist() == [1, 1]
    assert found["round_2"].values.tolist() == [2, 2]


@given(
    st.integers(1, 40), st.integers(1, 6), st.sampled_from([1, 4, 32]), st.sampled_from([0, 1.5, 7])
)
def test_tiles_share_out_whole_chunks_and_need_exactly_their_halo(length, lines, chunk, halo):
    positions = np.mgrid[:lines, :length].reshape(2, -1).T.astype(float)
    found = tiles(positions, chunk, halo)
    assert sorted(cmp for tile in found for cmp in tile.cmps) == list(range(len(positions)))
    for tile in found:
        assert all(block.start % chunk == 0 for block in tile.blocks)
        distance = np.linalg.norm(positions[:, None] - positions[tile.cmps], axis=2).min(axis=1)
        np.testing.assert_array_equal(tile.needed, np.flatnonzero(distance <= halo))


def test_a_wide_halo_reads_each_cmp_of_a_line_about_twice():
    found = tiles(np.arange(5000.0)[:, None], 32, 200)
    assert sum(len(tile.needed) for tile in found) < 2.1 * 5000


def test_gathers_keep_their_stations_through_conditioning_and_can_be_a_result(run_flow, tmp_path):
    gathers = land.recorded(land.line(6, channels=range(-4, 5)), samples=100).gathers()
    gathers = seisanneal.open_gathers(gathers).load()
    steps, dt = Conditioning(), float(gathers["time"][1] - gathers["time"][0])
    for cmp, gather in enumerate(conditioned_gathers(gathers, range(len(gathers)), steps)):
        between = gather.coordinates["receiver_x"] - gather.coordinates["source_x"]
        np.testing.assert_allclose(np.abs(between), np.abs(gather.offsets))
        np.testing.assert_array_equal(gather.traces, gathers.values[cmp, gather.slots])

    delayed = with_statics(gathers, np.full((2, *gathers.shape[:2]), dt))
    variables = {"gathers": gathers_variable(delayed, "delayed gathers")}
    run_flow(
        lambda run: write_gathers(run, "work", delayed, steps) or {},
        gathers_frame(delayed),
        variables,
    )
    found = seisanneal.open_gathers(tmp_path / "run.zarr")
    np.testing.assert_allclose(found[..., 2:], gathers[..., :-2], atol=1e-4)
    xr.testing.assert_equal(found.coords.to_dataset(), gathers.coords.to_dataset())
