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

Picks = list[list[float]]  # of one CMP: time and velocity, by rising time


class Corrections:
    """`file` is read if it exists. If not, they begin as `earlier`: the fixed picks of the run."""

    def __init__(self, file: Path | None, reading: TextReading, earlier: xr.Dataset | None) -> None:
        self.file, self._reading, self._seen = file, reading, None
        self._undone: list[tuple[int, Picks]] = []
        if file is not None:
            if file.suffix.lower() not in TABLES:
                raise InputError(f"{file}: the name of the picks must end in .csv or .txt.")
            refuse_existing(file, overwrite=True)
            if file.exists():
                earlier, self._seen = _read(file, reading), fingerprint(file)
        self._picks = {} if earlier is None else _by_cmp(earlier)
        self._saved = dict(self._picks) if self._seen else {}

    @property
    def is_saved(self) -> bool:
        return self._picks == self._saved

    @property
    def can_undo(self) -> bool:
        return bool(self._undone)

    @property
    def cmps(self) -> list[int]:
        return sorted(self._picks)

    def at(self, cmp: int) -> Picks:
        return self._picks.get(cmp, [])

    def change(self, cmp: int, picks: Picks) -> None:
        """Replace those of a CMP. Of two at one time, the later in the list stays."""
        values = np.array(picks, float).reshape(-1, 2)
        if not (np.isfinite(values) & (values > 0)).all():
            raise InputError("A pick needs a time and a velocity above zero.")
        rounded = {float(f"{time:.5g}"): float(f"{vrms:.5g}") for time, vrms in values}
        self._undone.append((cmp, self.at(cmp)))
        self._set(cmp, sorted(map(list, rounded.items())))

    def undo(self) -> int | None:
        """Returns the CMP whose last change it took back."""
        if not self._undone:
            return None
        cmp, picks = self._undone.pop()
        self._set(cmp, picks)
        return cmp

    def impossible(self) -> list[int]:
        """The CMPs whose velocity falls so fast that no interval velocity can honour it."""
        moments = {cmp: [t * v**2 for t, v in self.at(cmp)] for cmp in self.cmps}
        return [cmp for cmp, values in moments.items() if (np.diff(values) <= 0).any()]

    def dataset(self) -> xr.Dataset:
        rows = np.array([[cmp, *pick] for cmp in self.cmps for pick in self.at(cmp)]).reshape(-1, 3)
        coords = {
            "cmp": ("pick", rows[:, 0].astype(int)),
            "time": ("pick", rows[:, 1], {"units": "s"}),
        }
        return xr.Dataset({"vrms": ("pick", rows[:, 2], {"units": "m/s"})}, coords)

    def save(self) -> Path:
        if self.file is None:
            raise InputError("There is no file to save to. Start `watch` with one, as `picks`.")
        if self.file.exists() and fingerprint(self.file) != self._seen:
            raise InputError(
                f"{self.file} was changed by another program, and is not replaced. Move it away, "
                "and save again."
            )
        # The file is in the units that the run was given, and its header says so.
        length, time = self._reading.units or "m", self._reading.time_units or "s"
        scales = 1000 if time == "ms" else 1, 1 / METRES[length]
        rows = [["cmp", f"time_{time}", f"vrms_{length}"]] + [
            [str(cmp), *(f"{value:.7g}" for value in np.multiply(pick, scales))]
            for cmp in self.cmps
            for pick in self.at(cmp)
        ]
        separator = "," if self.file.suffix.lower() == ".csv" else " "
        with replacing(self.file) as draft:
            draft.write_text("".join(separator.join(row) + "\n" for row in rows), encoding="ascii")
        self._seen, self._saved = fingerprint(self.file), dict(self._picks)
        return self.file

    def _set(self, cmp: int, picks: Picks) -> None:
        self._picks.pop(cmp, None)
        self._picks |= {cmp: picks} if picks else {}


def _read(file: Path, reading: TextReading) -> xr.Dataset | None:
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
    for cmp, *pick in zip(
        *(picks[name].values.tolist() for name in ("cmp", "time", "vrms")), strict=True
    ):
        found.setdefault(int(cmp), []).append(pick)
    return found
