"""Carry a user's picks to the neighbouring CMPs, by following the events that they lie on."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from seisanneal.methods.velocity.likelihood._evidence import Evidence
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._neighbours import surroundings
from seisanneal.seismic.semblance._peaks import NOISE_MEAN

_REACH = {1: 120, 2: 300}  # CMPs about a pick, on a line and in a survey
_SOURCES = 4  # the nearest picked CMPs, which alone speak for another
_POOLING = 1.0  # bins
_LEEWAY = 0.5  # periods, by which an event may move from one CMP to the next
_DRIFT = 0.02  # of the velocity, likewise
_SIGNIFICANT = 1.8  # of evidence over the noise's, in one CMP: 4.5 standard deviations
_FADED = 0.3  # of an event's evidence at the pick, below which it is not seen
_GAP = 3  # CMPs in a row that may not show it
_SAME = 2.0  # periods: of two carried picks this close, that of the nearer CMP stays


class Carried(NamedTuple):
    """Picks, by rising CMP index."""

    cmp: Array
    time: Array
    vrms: Array


def reaches(positions: Array, picked: list[int]) -> list[Array]:
    """The CMPs to which each picked one is carried, itself first and then by distance."""
    ranks = list(range(1, min(_SOURCES, len(picked)) + 1))
    sources = np.array(picked)[KDTree(positions[picked]).query(positions, ranks)[1]]
    count, found = _REACH[positions.shape[1]], []
    for cmp in picked:
        (near,) = surroundings(positions, count, count / 2, range(cmp, cmp + 1)).cmps
        found.append(near[(near >= 0) & (sources[near] == cmp).any(axis=1)])
    return found


def follow(evidence: Evidence, members: Array, picks: tuple[Array, Array]) -> Array:
    """The times and velocities of the first member's picks on the others.

    Returns rows of CMP index, time, velocity and distance. A pick that is on no peak stays where it
    is, and an event is followed until it fades or breaks, as at a fault.
    """
    grid, places, panels = evidence.grid, evidence.positions[members], {}
    order = np.sort(members)
    for run in np.split(order, 1 + np.flatnonzero(np.diff(order) > 1)):
        pooled = evidence.panels(range(run[0], run[-1] + 1), _POOLING)
        for cmp, (panel,) in zip(run.tolist(), pooled, strict=True):
            excess = (panel.evidence() - NOISE_MEAN) * np.sqrt(panel.pooled)[:, None]
            panels[cmp] = excess.astype(np.float16)
    apart = np.linalg.norm(places - places[:, None], axis=2)
    parents = [0, *(int(apart[k, :k].argmin()) for k in range(1, len(members)))]
    rows, found = round(_LEEWAY * evidence.period / (grid.time[1] - grid.time[0])), []
    for time, vrms in zip(*picks, strict=True):
        start = np.abs(grid.time - time).argmin(), np.abs(grid.slowness - 1 / vrms).argmin()
        columns = int(np.ceil(_DRIFT / vrms / (grid.slowness[1] - grid.slowness[0]))) + 1
        first = _peak(panels[members[0]], start, (rows, columns), _SIGNIFICANT)
        if first is None:
            continue
        least = max(_FADED * float(panels[members[0]][first]), _SIGNIFICANT)
        cells, unseen = [first], [0]
        for k in range(1, len(members)):
            cell, missed = cells[parents[k]], unseen[parents[k]]
            peak = (
                _peak(panels[members[k]], cell, (rows, columns), least) if missed <= _GAP else None
            )
            cells.append(peak or cell)
            unseen.append(0 if peak else missed + 1)
            if peak:
                later = grid.time[peak[0]] - grid.time[first[0]]
                faster = grid.slowness[first[1]] / grid.slowness[peak[1]]
                found.append([members[k], time + later, vrms * faster, apart[0, k]])
    return np.reshape(found, (-1, 4))


def merged(rows: Array, picked: dict[int, tuple[Array, Array]], period: float) -> Carried:
    """Where several CMPs speak for the same time, the nearest is heard, and a CMP's own first."""
    taken: dict[int, list[float]] = {cmp: times.tolist() for cmp, (times, _) in picked.items()}
    kept = []
    for cmp, time, vrms, _ in rows[np.argsort(rows[:, 3], kind="stable")].tolist():
        times = taken.setdefault(int(cmp), [])
        if time > 0 and all(abs(time - other) > _SAME * period for other in times):
            times.append(time)
            kept.append((cmp, time, vrms))
    return Carried(*np.reshape(sorted(kept), (-1, 3)).T)


def _peak(
    panel: Array, cell: tuple, reach: tuple[int, int], least: float
) -> tuple[int, int] | None:
    """The highest cell near another, unless it is weak, or only the flank of another velocity."""
    top, left = (max(int(k) - n, 0) for k, n in zip(cell, reach, strict=True))
    window = panel[top : cell[0] + reach[0] + 1, left : cell[1] + reach[1] + 1]
    row, column = np.unravel_index(window.argmax(), window.shape)
    is_inside = 0 < column < window.shape[1] - 1
    return (top + int(row), left + int(column)) if is_inside and window.max() >= least else None
