"""SEG-2 shots, one to a file, as the records of one line."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from seisanneal.io._settings import FOOT
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces.seg2._file import Seg2File
from seisanneal.io.traces.segy._layout import joint_name, natural_order
from seisanneal.messages._errors import InputError, note


def open_shots(paths: Sequence[Path], reading: TraceReading) -> tuple[list[Seg2File], TraceReading]:
    """The files, and the settings by which their traces are to be sorted into gathers."""
    shots = [Seg2File(path, reading) for path in sorted(paths, key=natural_order)]
    name = joint_name([shot.name for shot in shots])
    _number_records(shots)
    _descale(name, shots)
    _reverse_delays(name, shots)
    if reading.sps or reading.stations:
        return shots, reading
    _apply_given_geometry(shots, reading)
    applied = dict.fromkeys(["offsets", "sources", "receivers"])
    return shots, reading.model_copy(update={**applied, **_default_gathers(name, shots, reading)})


def _number_records(shots: list[Seg2File]) -> None:
    """Count the records from 1, unless each has a number of its own."""
    if len({shot.record for shot in shots} - {0}) < len(shots):
        for number, shot in enumerate(shots, 1):
            shot.record = number


def _descale(name: str, shots: list[Seg2File]) -> None:
    """Apply descaling factors only if they differ within a component."""
    gains = {
        pair for s in shots for pair in zip(s.components[s.live], s.factors[s.live], strict=True)
    }
    if len(gains) > len({component for component, _ in gains}):
        note(f"{name}: its traces differ in DESCALING_FACTOR, so each is multiplied by its own.")
        for shot in shots:
            shot.descales = True


def _reverse_delays(name: str, shots: list[Seg2File]) -> None:
    """Correct the sign of DELAY in files from a Summit X."""
    early = [s for s in shots if s.instrument.upper().startswith("SUMMIT X") and s.delays.max() > 0]
    for shot in early:
        shot.delays = -shot.delays
    if early:
        note(
            f"{name}: a Summit X writes the time before its trigger as a positive DELAY, so the "
            f"traces start at {early[0].delays.min():g} s. --t0 overrules this."
        )


def _apply_given_geometry(shots: list[Seg2File], reading: TraceReading) -> None:
    """Replace the files' locations by those of --sources, --receivers and --offsets."""
    along_x, unplaced = np.array([1.0, 0, 0]), []
    for k, shot in enumerate(shots):
        if reading.sources:
            first, step = reading.sources
            shot.source[:] = (first + step * k) * along_x
        if reading.receivers:
            first, step = reading.receivers
            shot.receiver = np.outer(first + step * shot.stations, along_x)
        if series := reading.offset_series():
            first, step = series
            shot.source = np.nan_to_num(shot.source)
            shot.receiver = shot.source + np.outer(first + step * shot.stations, along_x)
        if np.isnan([shot.source[shot.live], shot.receiver[shot.live]]).any():
            shot.source[:] = shot.receiver[:] = np.nan
            unplaced.append(shot)
    if unplaced:
        fault = (
            f"{joint_name([shot.name for shot in unplaced])}: it lacks SOURCE_LOCATION or "
            "RECEIVER_LOCATION, so it has no offsets. Give --offsets, or --sources and "
            "--receivers."
        )
        if len(unplaced) < len(shots):
            raise InputError(fault)
        note(fault)


def _default_gathers(
    name: str, shots: list[Seg2File], reading: TraceReading
) -> dict[str, str | float]:
    """Settings for CMP bins of half the receiver spacing, or for shots if the source is fixed."""
    if reading.gather_key or reading.bin_size or reading.gives_grid():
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
