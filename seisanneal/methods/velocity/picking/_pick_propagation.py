"""Propagate a user's picks to the neighbouring CMPs, by tracking the events that they lie on."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from seisanneal.methods.velocity.likelihood._pooled_scan import PooledScan, consecutive_ranges
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._neighbours import surroundings
from seisanneal.seismic.semblance._peaks import NOISE_MEAN

_REACH = {1: 120, 2: 300}  # How many CMPs a pick may reach, on a line and in a 3-D survey.
_SOURCES = 4  # A CMP receives picks only from this many of the nearest picked CMPs.
_POOLING = 1.0  # bins
_TIME_STEP = 0.5  # From one CMP to the next, an event may move by this many periods,
_VELOCITY_STEP = 0.02  # and by this share of its velocity.
_SIGNIFICANT = 1.8  # This much evidence above the noise is 4.5 standard deviations in one CMP.
_FADED = 0.3  # An event is missing where it has less than this share of its evidence at the pick.
_LONGEST_GAP = 3  # Tracking stops when the event is missing from more CMPs than this in a row.
_SAME_EVENT = 2.0  # Picks that are within this many periods are taken to be of one event.

# The times in s and the RMS velocities in m/s of the picks of each picked CMP, by its index.
FixedPicks = dict[int, tuple[Array, Array]]
Cell = tuple[int, int]  # A row and a column of a panel.


class PropagatedPicks(NamedTuple):
    """Picks in order of CMP index. The field names are the keys of a checkpoint."""

    cmp: Array
    time: Array
    vrms: Array

    def at(self, cmp: int) -> tuple[Array, Array]:
        """The times and the velocities at one CMP."""
        own = slice(*np.searchsorted(self.cmp, [cmp, cmp + 1]))
        return self.time[own], self.vrms[own]


def cmps_in_reach(positions: Array, picked: list[int]) -> list[Array]:
    """For each picked CMP, those that its picks may reach: itself first, and then by distance."""
    ranks = list(range(1, min(_SOURCES, len(picked)) + 1))
    sources = np.array(picked)[KDTree(positions[picked]).query(positions, ranks)[1]]
    count, found = _REACH[positions.shape[1]], []
    for cmp in picked:
        (near,) = surroundings(positions, count, count / 2, range(cmp, cmp + 1)).cmps
        found.append(near[(near >= 0) & (sources[near] == cmp).any(axis=1)])
    return found


def track_picks(scan: PooledScan, cmps: Array, picks: tuple[Array, Array]) -> Array:
    """Track the picks of one CMP through others, each from the nearest that is already done.

    A pick that lies on no peak is not tracked. An event is tracked until it fades or breaks, as it
    does at a fault.

    Args:
        scan: The semblance.
        cmps: The index of the picked CMP, and then those of the others by rising distance.
        picks: The times in s and the RMS velocities in m/s.

    Returns:
        A row for each new pick: its CMP index, time, velocity and distance in bins from its source.
    """
    grid, places, panels = scan.grid, scan.positions[cmps], _evidence_above_noise(scan, cmps)
    distance = np.linalg.norm(places - places[:, None], axis=2)
    parents = [0, *(int(distance[k, :k].argmin()) for k in range(1, len(cmps)))]
    rows, found = round(_TIME_STEP * scan.period / (grid.time[1] - grid.time[0])), []
    for time, vrms in zip(*picks, strict=True):
        start = np.abs(grid.time - time).argmin(), np.abs(grid.slowness - 1 / vrms).argmin()
        columns = int(np.ceil(_VELOCITY_STEP / vrms / (grid.slowness[1] - grid.slowness[0]))) + 1
        first = _peak_near(panels[cmps[0]], start, (rows, columns), _SIGNIFICANT)
        if first is None:
            continue
        least = max(_FADED * float(panels[cmps[0]][first]), _SIGNIFICANT)
        cells, gaps = [first], [0]
        for k in range(1, len(cmps)):
            cell, gap, peak = cells[parents[k]], gaps[parents[k]], None
            if gap <= _LONGEST_GAP:
                peak = _peak_near(panels[cmps[k]], cell, (rows, columns), least)
            cells.append(peak or cell)
            gaps.append(0 if peak else gap + 1)
            if peak:
                delay = grid.time[peak[0]] - grid.time[first[0]]
                ratio = grid.slowness[first[1]] / grid.slowness[peak[1]]
                found.append([cmps[k], time + delay, vrms * ratio, distance[0, k]])
    return np.reshape(found, (-1, 4))


def merge_tracks(rows: Array, fixed: FixedPicks, period: float) -> PropagatedPicks:
    """Keep one pick of each event at each CMP: its own fixed pick, or else the nearest source's.

    `rows` are those that `track_picks` returns, for all picked CMPs together.
    """
    taken: dict[int, list[float]] = {cmp: times.tolist() for cmp, (times, _) in fixed.items()}
    kept = []
    for cmp, time, vrms, _ in rows[np.argsort(rows[:, 3], kind="stable")].tolist():
        times = taken.setdefault(int(cmp), [])
        if time > 0 and all(abs(time - other) > _SAME_EVENT * period for other in times):
            times.append(time)
            kept.append((cmp, time, vrms))
    return PropagatedPicks(*np.reshape(sorted(kept), (-1, 3)).T)


def _evidence_above_noise(scan: PooledScan, cmps: Array) -> dict[int, Array]:
    """The panel of each CMP, scaled so that its noise is that of one CMP however it is pooled."""
    panels = {}
    for part in consecutive_ranges(cmps):
        for cmp, (panel,) in zip(part, scan.panels(part, _POOLING), strict=True):
            excess = (panel.evidence() - NOISE_MEAN) * np.sqrt(panel.pooled)[:, None]
            panels[cmp] = excess.astype(np.float16)
    return panels


def _peak_near(panel: Array, cell: tuple, reach: tuple[int, int], least: float) -> Cell | None:
    """The highest cell near another, unless it is weak or only the flank of another velocity."""
    top, left = (max(int(k) - n, 0) for k, n in zip(cell, reach, strict=True))
    window = panel[top : cell[0] + reach[0] + 1, left : cell[1] + reach[1] + 1]
    row, column = np.unravel_index(window.argmax(), window.shape)
    is_inside = 0 < column < window.shape[1] - 1
    return (top + int(row), left + int(column)) if is_inside and window.max() >= least else None
