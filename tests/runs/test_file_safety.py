"""No command loses a user's files or mixes their data, whatever their names and places."""

import errno
import fcntl
import os
import shutil
import subprocess
import sys
from hashlib import sha256
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from earths import layered_line, write_segy
from kills import StoppingWorkers, before_writing, raising

import seisanneal
from seisanneal import InputError

SCAN = {"nv": 30, "vmin": 1400, "vmax": 3200}
PICK = {"replicas": 2, "epochs": 2, "moves": 20}
PICKS = "cmp,time,vrms\n" + "".join(
    f"{cmp},{0.2 * k:.1f},{1500 + 90 * k + 9 * (k * cmp % 3)}\n"
    for cmp in (101, 103)
    for k in range(1, 9)
)
GATHERS, OTHER_GATHERS = (layered_line(3, fold=8, seed=seed).gathers for seed in (0, 1))


@pytest.fixture
def project(tmp_path, monkeypatch):
    """The current folder, with gathers and picks."""
    folder = tmp_path / "project"
    folder.mkdir()
    monkeypatch.chdir(folder)
    write_segy(folder / "line.sgy", GATHERS)
    (folder / "picks.csv").write_text(PICKS)
    return folder


def stack(out, **options):
    return seisanneal.stack("line.sgy", "picks.csv", out, **{"workers": 0} | options)


def interrupted(file, nth=1):
    """A block that must end in Ctrl-C as it writes a file."""
    return before_writing(file, raising(KeyboardInterrupt), nth)


def test_nothing_is_written_over_an_input_of_a_run_that_is_read(project):
    raw = Path("line.sgy").read_bytes()
    result = stack("stack.zarr")
    seisanneal.dix(seisanneal.convert("picks.csv", "v.zarr"), "dix.zarr", workers=0)
    seisanneal.stack("line.sgy", "dix.zarr", "second.zarr", workers=0)
    Path("link.sgy").symlink_to("line.sgy")
    shutil.copy("line.sgy", "copy.sgy")
    for overwrite in (False, True):
        for function, *arguments in [
            (seisanneal.convert, "stack.zarr", "line.sgy"),
            (seisanneal.convert, result, "line.sgy"),
            (seisanneal.convert, "stack.zarr", "link.sgy"),
            (seisanneal.convert, seisanneal.open_gathers("line.sgy"), "line.sgy"),
            (seisanneal.convert, "second.zarr", "v.zarr"),
            (seisanneal.stack, "copy.sgy", "dix.zarr", "v.zarr"),
            (seisanneal.stack, "line.sgy", "picks.csv", "line.sgy"),
        ]:
            with pytest.raises(InputError, match=r"is also the .*under another name"):
                function(*arguments, overwrite=overwrite)
    assert Path("line.sgy").read_bytes() == raw


@pytest.mark.parametrize("opened", [Path, seisanneal.open_gathers])
def test_an_input_that_is_replaced_during_a_run_gives_no_result(opened, project):
    replace = lambda: write_segy(Path("line.sgy"), OTHER_GATHERS)  # noqa: E731
    with before_writing("stack/c", replace), pytest.raises(InputError, match="changed during"):
        seisanneal.stack(opened("line.sgy"), "picks.csv", "stack.zarr", workers=0)
    assert not Path("stack.zarr").exists()


def test_no_work_is_kept_from_an_input_that_was_replaced_for_a_while(project):
    def replace():
        write_segy(Path("line.sgy"), OTHER_GATHERS)

    with before_writing("stack/c", replace), interrupted("stack/c", 3):  # noqa: SIM117
        with pytest.raises(KeyboardInterrupt):
            stack("stack.zarr")
    write_segy(Path("line.sgy"), GATHERS)
    xr.testing.assert_equal(seisanneal.resume("stack.zarr", workers=0), stack(None))


def test_a_store_that_is_edited_during_a_run_gives_no_result(project):
    velocity = seisanneal.dix("picks.csv", "v.zarr", workers=0)["vrms"].load()

    def edit():
        faster = (1.1 * velocity).drop_vars(velocity.coords).to_dataset()
        faster.to_zarr("v.zarr", mode="r+", consolidated=False)

    with before_writing("stack/c", edit), pytest.raises(InputError, match="changed during"):
        seisanneal.stack("line.sgy", "v.zarr", workers=0)


def test_touching_the_gathers_or_editing_the_picks_does_not_stop_a_run(project):
    expected = stack(None)

    def meddle():
        os.utime("line.sgy", (0, 0))
        Path("picks.csv").write_text(PICKS + "102,1,2000\n")

    with before_writing("stack/c", meddle):
        xr.testing.assert_equal(stack(None), expected)


def test_a_failed_overwrite_puts_back_the_old_result_on_nfs(project, monkeypatch):
    def remove_as_on_nfs(path, **options):
        """A folder stays if one of its files is open."""
        open_files = [Path(file.path) for file in psutil.Process().open_files()]
        if not any(file.is_relative_to(Path(path).resolve()) for file in open_files):
            remove(path, **options)

    remove, before = shutil.rmtree, stack("stack.zarr").load()
    monkeypatch.setattr(shutil, "rmtree", remove_as_on_nfs)
    with interrupted("stack/c"), pytest.raises(KeyboardInterrupt):
        stack("stack.zarr", overwrite=True)
    with before_writing("stack/c", raising(InputError("bad"))), pytest.raises(InputError):
        stack("stack.zarr", overwrite=True)
    xr.testing.assert_equal(xr.open_zarr("stack.zarr"), before)
    assert {path.name for path in project.iterdir()} == {"line.sgy", "picks.csv", "stack.zarr"}


@pytest.mark.parametrize("number", [524, errno.ENOLCK, errno.EINVAL])
def test_a_file_system_without_locks_still_takes_a_run(number, project, monkeypatch):
    def refuse(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", refuse)
    assert seisanneal.convert("picks.csv", "v.zarr").is_dir()


@pytest.mark.parametrize("name", ["stack.zarr", "stack.sgy"])
def test_overwriting_a_symbolic_link_replaces_what_it_points_to(name, project, tmp_path):
    stack(tmp_path / name)
    Path(name).symlink_to(tmp_path / name)
    write_segy(Path("line.sgy"), OTHER_GATHERS)
    new = stack(name, overwrite=True)["stack"]
    assert Path(name).is_symlink()
    np.testing.assert_array_equal(seisanneal.open_section(tmp_path / name), new)
    assert not list(tmp_path.rglob("*.replaced"))


def test_an_interrupted_stack_to_a_trace_file_goes_on_from_its_work(project, command):
    os.chdir(project)
    words, written = ("stack", "line.sgy", "picks.csv", "out.sgy", "--workers=0"), []
    with interrupted("stack/c", 3):
        status, _, errors = command(*words)
    assert status == 130
    assert errors.endswith("out.sgy.unfinished.zarr. To go on, give the same command again.\n")
    with before_writing("stack/c", lambda: written.append(1), nth=None):
        assert command(*words)[0] == 0
    assert len(written) == 1
    np.testing.assert_array_equal(seisanneal.open_section("out.sgy"), stack(None)["stack"])
    assert not list(project.glob("*.zarr"))


def test_a_converted_store_keeps_the_notes_of_the_result(project):
    result = stack(None).assign_attrs(notes=["Mind the gap."])
    assert xr.open_zarr(seisanneal.convert(result, "copy.zarr")).attrs["notes"] == ["Mind the gap."]


@pytest.mark.parametrize("is_copied", [False, True])
def test_a_project_that_is_moved_or_copied_whole_goes_on(is_copied, project, tmp_path):
    seisanneal.scan("line.sgy", "scan.zarr", workers=0, **SCAN)
    Path("runs").mkdir()
    out, options = Path("runs/pick.zarr"), {"guide": "picks.csv"} | PICK
    with pytest.raises(KeyboardInterrupt):
        seisanneal.pick("scan.zarr", out, scheduler=StoppingWorkers(out, tasks=3), **options)
    expected, elsewhere = seisanneal.pick("scan.zarr", workers=0, **options), tmp_path / "a" / "b"
    shutil.copytree(project, elsewhere, copy_function=shutil.copyfile)
    for file in elsewhere.rglob("*"):
        os.utime(file, (0, 0))
    os.chdir(tmp_path)
    if not is_copied:
        shutil.rmtree(project)
    xr.testing.assert_equal(seisanneal.resume(elsewhere / out, workers=0), expected)
    assert str(project) not in seisanneal.convert(elsewhere / out, "again.toml").read_text()
    with pytest.raises(InputError, match="is also the gathers"):
        seisanneal.convert(elsewhere / "scan.zarr", elsewhere / "line.sgy", overwrite=True)


def test_a_store_that_is_moved_alone_does_not_take_another_file_of_the_same_name(project, tmp_path):
    with interrupted("stack/c", 2), pytest.raises(KeyboardInterrupt):
        stack("stack.zarr")
    write_segy(tmp_path / "line.sgy", OTHER_GATHERS)
    moved = Path("stack.zarr").rename(tmp_path / "stack.zarr")
    xr.testing.assert_equal(seisanneal.resume(moved, workers=0), stack(None))


def test_a_moved_flow_and_a_moved_sweep_keep_their_work(project, tmp_path):
    steps = '[[step]]\njob = "dix"\ninputs.picks = "picks.csv"\n[[step]]\njob = "stack"\n'
    steps += 'inputs = { gathers = "line.sgy", velocity = "@dix" }\n'
    Path("flow.toml").write_text(steps)
    Path("sweep.toml").write_text(steps + "[sweep]\nstack.stretch = [1.5]")
    swept = seisanneal.run("sweep.toml", workers=0)
    assert swept["error"].values.tolist() == [""]
    xr.open_datatree("sweep.zarr").load()
    with interrupted("stack/stack/c", 2), pytest.raises(KeyboardInterrupt):
        seisanneal.run("flow.toml", workers=0)
    moved = project.rename(tmp_path / "moved")
    with before_writing("dix/vint/c", raising(AssertionError("The first step is done again."))):
        assert seisanneal.resume(moved / "flow.zarr", workers=0).attrs["complete"]
    with before_writing("points/.*/c/", raising(AssertionError("A point is done again."))):
        again = seisanneal.run(moved / "sweep.toml", workers=0)
    assert again["run"].values.tolist() == swept["run"].values.tolist()


def test_a_store_that_an_earlier_release_knew_by_its_times_still_compares(project):
    seisanneal.dix("picks.csv", "v.zarr", workers=0)
    with interrupted("stack/c", 2), pytest.raises(KeyboardInterrupt):
        seisanneal.stack("line.sgy", "v.zarr", "stack.zarr", workers=0)
    files = sorted(file for file in Path("v.zarr").rglob("*") if file.is_file())
    times = [
        (str(f.relative_to("v.zarr")), f.stat().st_size, int(f.stat().st_mtime)) for f in files
    ]
    current = xr.open_zarr("stack.zarr").attrs["inputs"]["velocity"]["digest"]
    root = Path("stack.zarr/zarr.json")
    root.write_text(root.read_text().replace(current, sha256(str(times).encode()).hexdigest()))
    Path("stack.zarr/status/root.backup").unlink()
    assert seisanneal.resume("stack.zarr", workers=0).attrs["complete"]


@pytest.mark.parametrize("name", ["a::b", os.fsdecode("café".encode("latin-1"))], ids=ascii)
def test_any_name_serves_in_stores_run_files_and_reports(name, project):
    folder = project / name
    folder.mkdir()
    gathers = shutil.copy("line.sgy", folder / f"{name}.sgy")
    picks = shutil.copy("picks.csv", folder / f"{name}.csv")
    out = folder / f"{name}.zarr"
    with interrupted("stack/c", 2), pytest.raises(KeyboardInterrupt):
        seisanneal.stack(gathers, picks, out, workers=0)
    result = seisanneal.resume(out, workers=0)
    xr.testing.assert_equal(result, stack(None))
    assert name.replace("\udce9", "é") in seisanneal.report(result).read_text()
    for suffix in (".su", ".segy", ".nc", ".copy.zarr"):
        converted = seisanneal.convert(out, out.with_suffix(suffix))
        np.testing.assert_array_equal(seisanneal.open_section(converted), result["stack"])
    file = seisanneal.convert(out, out.with_suffix(".toml"))
    xr.testing.assert_equal(seisanneal.run(file, workers=0), result)
    scan = seisanneal.scan(gathers, folder / "scan.zarr", workers=0, **SCAN)
    over, options = {"guide": [picks, folder / "no.csv"]}, {"workers": 0} | PICK
    swept = seisanneal.sweep(
        "pick", scan, over=over, out=folder / "sweep.zarr", score=lambda run: 0, **options
    )
    assert [bool(error) for error in swept["error"].values] == [False, True]
    assert seisanneal.report(swept).is_file()


@pytest.mark.slow
def test_a_run_file_in_latin_1_finds_its_files_and_the_command_prints_their_names(project):
    Path("picks.csv").rename(os.fsdecode(b"caf\xe9.csv"))
    file = Path(os.fsdecode(b"\xe9t\xe9.toml"))
    file.write_bytes(b'job = "dix"\ninputs.picks = "caf\xe9.csv"')
    strict = os.environ | {"PYTHONIOENCODING": "utf-8:strict"}
    words = [sys.executable, "-m", "seisanneal", "run", file, "--workers=0"]
    assert b"\xe9t\xe9.zarr" in subprocess.check_output(words, env=strict)
