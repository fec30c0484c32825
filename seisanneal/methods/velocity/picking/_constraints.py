"""What the user already knows of the velocity: a guide, a corridor, a water layer, fixed picks."""

import numpy as np
import xarray as xr

from seisanneal.io._field import Field
from seisanneal.io._inputs import Source, name_of, read_velocity
from seisanneal.io._places import rows_at
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.velocity._settings import Picking
from seisanneal.methods.velocity.likelihood._evidence import Evidence
from seisanneal.methods.velocity.picking._pick_propagation import Carried, follow, merged, reaches
from seisanneal.methods.velocity.refinement._constrained_dix import Measurements
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.runs._run import Run

_GUIDE_ERROR = 0.05  # of the velocity
_FIXED_ERROR = 1e-4
_CARRIED_ERROR = 0.01  # A cell of the scan, to which an event is followed.
_ANISOTROPIC = 0.04  # eta: more than layers alone give
_MARKS = 6  # periods between the times at which the guide counts as a measurement
_WALL = 100.0  # the cost at a knot of missing a hard constraint by 100%, against 1 for a reflection


class Constraints:
    def __init__(self, settings: Picking, frame: xr.Dataset, period: float) -> None:
        self._settings, self._period = settings, period
        self._time, self._cmps = frame["time"].values, frame.sizes["cmp"]
        self._guide = None
        if settings.guide is not None:
            guide = _on_semblance(settings.guide, settings, "guide")["vrms"]
            self._guide = Field(guide, frame, name_of(settings.guide, "guide"))
        self._fixed: dict[int, tuple[Array, Array]] = {}
        if settings.fixed is not None:
            self._fixed = _fixed_picks(settings, frame)
        self._carried = Carried(*np.empty((3, 0)))

    def carry(self, run: Run, evidence: Evidence) -> None:
        """Take the fixed picks to the CMPs around theirs, along the events of a scan."""

        def work() -> dict[str, Array]:
            shared, near = run.workers.share(evidence), reaches(evidence.positions, [*self._fixed])
            calls = [(shared, *each) for each in zip(near, self._fixed.values(), strict=True)]
            rows = np.vstack(list(run.workers.map(follow, calls)))
            return merged(rows, self._fixed, self._period)._asdict()

        if self._fixed and self._settings.lateral and self._cmps > 1:
            self._carried = Carried(**run.once("carry", work))

    def cost(self, cmp: int, time: Array, slowness: Array) -> Array:
        """What a path pays at each (knot, slowness), where a clear reflection earns about 1."""
        cost = np.zeros((len(time), len(slowness)), np.float32)
        if not (self._guide or len(self._known(cmp)[0]) or len(self._carried.cmp)):
            return cost
        cell = slowness[1] - slowness[0]

        def miss(velocity: Array, leeway: float = 0) -> Array:
            share = np.abs(slowness * velocity[:, None] - 1) - leeway
            return np.maximum(share - cell * velocity[:, None] / 2, 0)

        if self._guide:
            guide = self._guide.at(cmp, time)
            cost += 0.1 * np.log1p((miss(guide) / _GUIDE_ERROR) ** 2)
            if self._settings.corridor:
                cost += _WALL * miss(guide, self._settings.corridor / 100)
        np.add.at(cost, self.known_knots(cmp, time), _WALL * miss(self._known(cmp)[1], 0.003))
        carried = _WALL * miss(self._from_others(cmp)[1], _CARRIED_ERROR)
        np.add.at(cost, self.carried_knots(cmp, time), carried)
        return cost

    def measurements(self, cmp: int, measured: Measurements, time: Array) -> Measurements:
        """The measured reflections that the constraints allow, and the constraints themselves."""
        times, velocities = self._known(cmp)
        keep = measured.time > (self._settings.water_time or 0)
        keep &= ~(np.abs(measured.time[:, None] - times) < 0.75 * self._period).any(axis=1)
        parts: list[tuple[Array, ...]] = [
            (times, velocities, np.full(len(times), _FIXED_ERROR), np.ones(len(times)), 0 * times)
        ]
        times, velocities = self._from_others(cmp)
        parts.append((times, velocities, _CARRIED_ERROR + 0 * times, 1 + 0 * times, 0 * times))
        if self._guide:
            if self._settings.corridor:
                miss = np.abs(measured.vrms / self._guide.at(cmp, measured.time) - 1)
                keep &= miss <= self._settings.corridor / 100
            marks = np.arange(1, time[-1] / _MARKS / self._period) * _MARKS * self._period
            errors = np.full(len(marks), _GUIDE_ERROR)
            parts.append((marks, self._guide.at(cmp, marks), errors, 0 * marks, 0 * marks))
        parts.append(tuple(column[keep] for column in measured))
        return Measurements(*map(np.concatenate, zip(*parts, strict=True)))

    def guide(self, cmp: int, time: Array) -> Array | None:
        return self._guide.at(cmp, time) if self._guide else None

    def velocities(self) -> Array:
        """Some of those that the user has given, with room for a slower layer."""
        known = [self._known(cmp)[1] for cmp in {-1, *self._fixed}]
        if self._guide:
            known += [self._guide.at(cmp, self._time) for cmp in evenly(self._cmps, 8)]
        return np.outer([0.9, 1], np.concatenate(known)).ravel()

    def known_knots(self, cmp: int, knots: Array) -> Array:
        """Those nearest to the fixed picks, and to the water's."""
        return _nearest(self._known(cmp)[0], knots)

    def carried_knots(self, cmp: int, knots: Array) -> Array:
        return _nearest(self._from_others(cmp)[0], knots)

    def is_fixed(self, cmp: int) -> bool:
        return cmp in self._fixed

    def _from_others(self, cmp: int) -> tuple[Array, Array]:
        own = slice(*np.searchsorted(self._carried.cmp, [cmp, cmp + 1]))
        return self._carried.time[own], self._carried.vrms[own]

    def _known(self, cmp: int) -> tuple[Array, Array]:
        times, velocities = self._fixed.get(cmp, (np.empty(0), np.empty(0)))
        if floor := self._settings.water_time:
            water = np.linspace(0, floor, int(2 * floor / _MARKS / self._period) + 2)[1:]
            times = np.append(water, times)
            velocities = np.append(np.full(len(water), self._settings.water_velocity), velocities)
        return times, velocities


def _nearest(times: Array, knots: Array) -> Array:
    return np.clip(np.rint(times / knots[1]).astype(int), 1, len(knots) - 1)


def _on_semblance(source: Source, settings: Picking, name: str) -> xr.Dataset:
    """A velocity, with `vrms` where the peaks of a semblance panel lie."""
    velocity = read_velocity(source, settings)
    if "vstack" not in velocity or "eta" not in velocity:
        return velocity
    some = velocity["eta"][evenly(len(velocity["eta"]), 256)]
    if not np.nanmedian(some.values) > _ANISOTROPIC:
        return velocity
    note(
        f"{name_of(source, name)}: its eta is large, so the pick follows its vstack, not its vrms."
    )
    return velocity.assign(vrms=velocity["vstack"])


def _fixed_picks(settings: Picking, frame: xr.Dataset) -> dict[int, tuple[Array, Array]]:
    assert settings.fixed is not None
    picks, where = (
        _on_semblance(settings.fixed, settings, "fixed picks"),
        name_of(settings.fixed, "fixed picks"),
    )
    if "pick" not in picks.dims:
        raise InputError(f"{where}: fixed picks must be a list, as in a text file, not a field.")
    rows = rows_at(picks, frame, where)
    time, vrms = picks["time"].values, picks["vrms"].values
    usable = (rows >= 0) & (time > 0) & (time <= frame["time"].values[-1])
    if not usable.any():
        raise InputError(f"{where}: none of its picks is at a CMP and time of the data.")
    if not usable.all():
        note(f"{where}: {np.sum(~usable)} picks lie outside the data and are left out.")
    fixed = {}
    for row in np.unique(rows[usable]).tolist():
        here = np.flatnonzero(usable & (rows == row))
        here = here[np.argsort(time[here], kind="stable")]
        if (np.diff(time[here] * vrms[here] ** 2) <= 0).any():
            raise InputError(
                f"{where}: at CMP {frame['cmp'].values[row]} the velocity falls so fast "
                "that no interval velocity can honour the picks."
            )
        fixed[row] = time[here], vrms[here]
    return fixed
