"""The picks that a user makes on the screen, and the one file that they are saved to."""

from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.io._files import fingerprint, refuse_existing, replacing
from seisanneal.io._inputs import read_velocity
from seisanneal.io._places import is_counted
from seisanneal.io.text._lines import content_lines
from seisanneal.io.text._settings import TextReading
from seisanneal.io.text._units import METRES
from seisanneal.io.text.velocities._writer import TABLES
from seisanneal.messages._errors import InputError

Picks = list[list[float]]  # [time in s, velocity in m/s] of one CMP, in order of time


class Corrections:
    """The user's picks by CMP number, with undo.

    Args:
        file: Where they are saved, if anywhere. If it exists, they begin as the picks in it.
        reading: The units in which the run reads picks.
        earlier: The run's fixed picks, which they begin as if there is no such file.
    """

    def __init__(self, file: Path | None, reading: TextReading, earlier: xr.Dataset | None) -> None:
        self.file, self._reading = file, reading
        self._fingerprint = None  # of the file, when it was last read or saved
        self._undo_stack: list[tuple[int, Picks]] = []
        if file is not None:
            if file.suffix.lower() not in TABLES:
                raise InputError(f"{file}: the name of the picks must end in .csv or .txt.")
            refuse_existing(file, overwrite=True)
            if file.exists():
                earlier, self._fingerprint = _read(file, reading), fingerprint(file)
        self._picks = {} if earlier is None else _by_cmp(earlier)
        self._saved = dict(self._picks) if self._fingerprint else {}

    @property
    def is_saved(self) -> bool:
        return self._picks == self._saved

    @property
    def can_undo(self) -> bool:
        return bool(self._undo_stack)

    @property
    def cmps(self) -> list[int]:
        return sorted(self._picks)

    def at(self, cmp: int) -> Picks:
        return self._picks.get(cmp, [])

    def change(self, cmp: int, picks: Picks) -> None:
        """Replace the picks of a CMP. Of two at the same time, the later in the list is kept."""
        values = np.array(picks, float).reshape(-1, 2)
        if not (np.isfinite(values) & (values > 0)).all():
            raise InputError("A pick needs a time and a velocity above zero.")
        rounded = {float(f"{time:.5g}"): float(f"{vrms:.5g}") for time, vrms in values}
        self._undo_stack.append((cmp, self.at(cmp)))
        self._set(cmp, sorted(map(list, rounded.items())))

    def undo(self) -> int | None:
        """Take back the last change, and return its CMP, or None if there was no change."""
        if not self._undo_stack:
            return None
        cmp, picks = self._undo_stack.pop()
        self._set(cmp, picks)
        return cmp

    def impossible(self) -> list[int]:
        """The CMPs whose picks give no real interval velocity by Dix's formula.

        That formula is vint^2 = d(t vrms^2) / dt, so t vrms^2 must rise from pick to pick.
        """
        moments = {cmp: [t * v**2 for t, v in self.at(cmp)] for cmp in self.cmps}
        return [cmp for cmp, values in moments.items() if (np.diff(values) <= 0).any()]

    def dataset(self) -> xr.Dataset:
        """All picks, as `vrms` along `pick` with the coordinates `cmp` and `time`."""
        rows = np.array([[cmp, *pick] for cmp in self.cmps for pick in self.at(cmp)]).reshape(-1, 3)
        coords = {
            "cmp": ("pick", rows[:, 0].astype(int)),
            "time": ("pick", rows[:, 1], {"units": "s"}),
        }
        return xr.Dataset({"vrms": ("pick", rows[:, 2], {"units": "m/s"})}, coords)

    def save(self) -> Path:
        """Write the file, unless another program has changed it."""
        if self.file is None:
            raise InputError("There is no file to save to. Start `watch` with one, as `picks`.")
        if self.file.exists() and fingerprint(self.file) != self._fingerprint:
            raise InputError(
                f"{self.file} was changed by another program, and is not replaced. Move it away, "
                "and save again."
            )
        # The file is in the units that the run was given, and its header says so.
        length, time = self._reading.units or "m", self._reading.time_units or "s"
        scales = 1000 if time == "ms" else 1, 1 / METRES[length]
        rows = [["cmp", f"time_{time}", f"vrms_{length}"]]
        rows += [
            [str(cmp), *(f"{value:.7g}" for value in np.multiply(pick, scales))]
            for cmp in self.cmps
            for pick in self.at(cmp)
        ]
        separator = "," if self.file.suffix.lower() == ".csv" else " "
        with replacing(self.file) as draft:
            draft.write_text("".join(separator.join(row) + "\n" for row in rows), encoding="ascii")
        self._fingerprint, self._saved = fingerprint(self.file), dict(self._picks)
        return self.file

    def _set(self, cmp: int, picks: Picks) -> None:
        self._picks.pop(cmp, None)
        if picks:
            self._picks[cmp] = picks


def _read(file: Path, reading: TextReading) -> xr.Dataset | None:
    """The picks in a file, or None if it has only a header. Refuse one that saving would harm."""
    if all(text.startswith("cmp") for _, text in content_lines(file)):
        return None
    picks = read_velocity(file, reading)
    if "weight" in picks and (picks["weight"] == 1).all():
        picks = picks.drop_vars("weight")
    if is_counted(picks):
        raise InputError(f"{file}: it has no CDP numbers, which saving needs. Name another file.")
    if extras := sorted(set(map(str, picks.variables)) - {"cmp", "time", "vrms"}):
        raise InputError(f"{file}: saving would lose its {extras[0]}. Name another file.")
    return picks


def _by_cmp(picks: xr.Dataset) -> dict[int, Picks]:
    found: dict[int, Picks] = {}
    columns = (picks[name].values.tolist() for name in ("cmp", "time", "vrms"))
    for cmp, *pick in zip(*columns, strict=True):
        found.setdefault(int(cmp), []).append(pick)
    return found
