"""Open the files of a survey. SEG-2 shots, one to a file, are laid out along their line."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from seisanneal.io._settings import FOOT
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces.seg2._blocks import is_seg2
from seisanneal.io.traces.seg2._file import Seg2File
from seisanneal.io.traces.segy._file import SegyFile
from seisanneal.messages._errors import InputError, note

TraceFile = SegyFile | Seg2File


def open_files(
    paths: Sequence[Path], reading: TraceReading
) -> tuple[Sequence[TraceFile], TraceReading]:
    """The files, and the settings by which their traces are to be gathered."""
    others = [path for path in paths if not is_seg2(path)]
    if len(others) == len(paths):
        if reading.sources or reading.receivers:
            raise InputError(f"{paths[0]}: --sources and --receivers apply to SEG-2 files only.")
        return [SegyFile(path, reading) for path in paths], reading
    if others:
        raise InputError(f"{others[0]}: it is not SEG-2, as other files of the input are.")
    shots = [Seg2File(path, reading) for path in sorted(paths, key=_by_number)]
    name = joint_name(shots)
    _number(shots)
    _descale(name, shots)
    _reverse_delays(name, shots)
    _place(name, shots, reading)
    return shots, reading.model_copy(update={"offsets": None, **_gathering(name, shots, reading)})


def joint_name(files: Sequence[TraceFile]) -> str:
    return files[0].name + (f" and {len(files) - 1} more" if files[1:] else "")


def _by_number(path: Path) -> list[str | int]:
    """Puts 2.dat before 10.dat."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", str(path)))]


def _number(shots: list[Seg2File]) -> None:
    """Count the records from 1, unless each has a number of its own."""
    if len({shot.record for shot in shots} - {0}) < len(shots):
        for number, shot in enumerate(shots, 1):
            shot.record = number


def _descale(name: str, shots: list[Seg2File]) -> None:
    """A factor that all the traces of a component share changes nothing, and is not applied."""
    gains = {
        pair for s in shots for pair in zip(s.components[s.live], s.factors[s.live], strict=True)
    }
    if len(gains) > len({component for component, _ in gains}):
        note(f"{name}: its traces differ in DESCALING_FACTOR, so each is multiplied by its own.")
        for shot in shots:
            shot.descales = True


def _reverse_delays(name: str, shots: list[Seg2File]) -> None:
    early = [s for s in shots if s.instrument.upper().startswith("SUMMIT X") and s.delays.max() > 0]
    for shot in early:
        shot.delays = -shot.delays
    if early:
        note(
            f"{name}: a Summit X writes the time before its trigger as a positive DELAY, so the "
            f"traces start at {early[0].delays.min():g} s. --t0 overrules this."
        )


def _place(name: str, shots: list[Seg2File], reading: TraceReading) -> None:
    """Put the settings' geometry in place of the files' own."""
    if reading.receivers and reading.offsets:
        raise InputError(f"{name}: give --receivers or --offsets, not both.")
    along_x, unplaced = np.array([1.0, 0, 0]), []
    for k, shot in enumerate(shots):
        if reading.sources:
            first, step = reading.sources
            shot.source[:] = (first + step * k) * along_x
        if reading.receivers:
            first, step = reading.receivers
            shot.receiver = np.outer(first + step * shot.stations, along_x)
        if reading.offsets:
            first, step = reading.offsets
            shot.source = np.nan_to_num(shot.source)
            shot.receiver = shot.source + np.outer(first + step * shot.stations, along_x)
        if np.isnan([shot.source[shot.live], shot.receiver[shot.live]]).any():
            shot.source[:] = shot.receiver[:] = np.nan
            unplaced.append(shot)
    if unplaced:
        fault = (
            f"{joint_name(unplaced)}: it lacks SOURCE_LOCATION or RECEIVER_LOCATION, so it has no "
            "offsets. Give --offsets, or --sources and --receivers."
        )
        if len(unplaced) < len(shots):
            raise InputError(fault)
        note(fault)


def _gathering(name: str, shots: list[Seg2File], reading: TraceReading) -> dict[str, str | float]:
    """CMPs at half the spacing of the receivers if the source moves, and otherwise the shots."""
    if reading.gather_key or reading.bin_size:
        return {}
    by_shot: dict[str, str | float] = {"gather_key": "fldr"}
    sources = np.concatenate([shot.source[shot.live, :2] for shot in shots])
    if len(shots) == 1 or np.isnan(sources).any():
        return by_shot
    steps = np.concatenate([np.hypot(*np.diff(s.receiver[s.live, :2], axis=0).T) for s in shots])
    if not steps.any():
        return by_shot
    if not np.ptp(sources, axis=0).any():
        note(
            f"{name}: every source is at {sources[0, 0]:g}, so each file is a gather. If the "
            "source moved, give --sources FIRST:STEP."
        )
        return by_shot
    metre = FOOT if (reading.units or shots[0].layout.units) == "ft" else 1.0
    size = metre * float(np.median(steps[steps > 0])) / 2
    note(
        f"{name}: CMPs are bins of {size:g} m, half the spacing of the receivers. See --bin-size; "
        "--gather-key fldr keeps the shots."
    )
    return {"bin_size": size}
