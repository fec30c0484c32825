"""Make CMPs from midpoints: along a straight or crooked line, or on the grid of a 3-D survey."""

from typing import NamedTuple

import numpy as np

from seisanneal.io._statics import ENDS
from seisanneal.io.geometry import _grid
from seisanneal.io.geometry._coordinates import (
    distances,
    has_midpoints,
    has_stations,
    midpoints,
    place_name,
    places,
)
from seisanneal.io.geometry._grid import BinGrid
from seisanneal.io.geometry._line import CrookedLine, StraightLine, curve_through, smooth_line
from seisanneal.io.traces._settings import TraceReading
from seisanneal.io.traces._trace_table import TraceTable
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array, evenly

_SHOTS = 10  # whose spreads give the spacing and direction of receivers
_OFF_LINE = 0.05  # of the far offset: how far from their line stations may be
_STRAIGHT = 0.01  # A line that is longer than its chord by less than this fraction is straight.
_SPARSEST = 50  # bins along a line or an axis, for each one that has a trace


class CmpBins(NamedTuple):
    """The CMP of each trace, and what is known of the CMPs, which are in rising order."""

    numbers: Array
    coords: dict[str, Array]  # any of inline, crossline, x and y
    grid: BinGrid | None = None
    are_new: bool = True  # whether the numbers replace the headers' CDP numbers


def bin_midpoints(name: str, traces: TraceTable, reading: TraceReading) -> CmpBins:
    """Bin the traces as the settings say. Sizes that they leave open come from the stations."""
    if not has_midpoints(traces):
        raise InputError(
            f"{name}: it has no coordinates from which to make CMP bins. See --sps, --stations and "
            "--sources."
        )
    sample, steps = traces.sample(), _receiver_steps(traces)
    spacing = float(np.median(np.hypot(*steps.T))) / 2 if len(steps) else None
    line = None if reading.gives_grid() else _course(sample)
    sizes = reading.bin_sizes()
    if line is None:
        return _bins_on_grid(name, traces, steps, reading)
    if sizes and sizes[0] != sizes[1]:
        note(f"{name}: it is a line, so its bins are {sizes[0]:g} m long and have no width.")
    along = traces.computed(lambda part: line.project(midpoints(part))[0])
    start = along.min()
    along -= start
    size, first = sizes[0] if sizes else None, 0.0
    if size is None and isinstance(line, StraightLine):
        is_counted = spacing is None or not reading.gives_places()
        if is_counted and (numbers := _common_midpoints(along, spacing)) is not None:
            note(f"{name}: its CMPs count its distinct midpoints from 1. See --bin-size.")
            return CmpBins(numbers, {})
        lattice = _grid.find_lattice(line.project(midpoints(sample))[0] - start)
        if spacing and lattice:
            # Many midpoints give the spacing more exactly than a few receivers do.
            spacing = lattice.spacing if abs(lattice.spacing / spacing - 1) < 0.1 else spacing
            first = lattice.first_centre(spacing)
    if size is None:
        if spacing is None:
            raise _needs_size(name, "of a line")
        size = spacing
        note(f"{name}: CMPs are bins of {size:.4g} m, half its receiver spacing. See --bin-size.")
    along -= first
    along /= size
    bins = np.rint(along, out=along)
    _check_size(name, traces, bins, size)
    numbers = (1 + bins - bins.min()).astype(np.int32)
    if isinstance(line, StraightLine):
        return CmpBins(numbers, {})
    away = np.quantile(line.project(midpoints(sample))[1], 0.95)
    note(
        f"{name}: it is a crooked line, and is binned along a smooth line through its midpoints. "
        f"95% of them are within {away:.0f} m of that."
    )
    centres = line.points_at(start + size * np.unique(bins))
    return CmpBins(numbers, {"x": centres[:, 0], "y": centres[:, 1]})


def _receiver_steps(traces: TraceTable) -> Array:
    """In a few shots, the vector (step, xy) from each receiver to the nearest other one."""
    if not has_stations(traces):
        return np.zeros((0, 2))
    source = traces.groups("source_x", "source_y")
    shots = (np.flatnonzero(source == each) for each in source[evenly(traces.count, _SHOTS)])
    return np.vstack([_neighbour_steps(places(traces.rows(shot), "receiver")) for shot in shots])


def _neighbour_steps(points: Array) -> Array:
    from scipy.spatial import KDTree

    points = np.unique(points, axis=0)
    if len(points) < 3:
        return np.zeros((0, 2))
    return points[KDTree(points).query(points, [2])[1][:, 0]] - points


def _course(traces: TraceTable) -> StraightLine | CrookedLine | None:
    """The line along which the traces are binned, or None if they cover an area."""
    points = midpoints(traces)
    straight = StraightLine.through(points)
    length, width = (np.ptp(each) for each in straight.project(points))
    is_narrow = width < 0.1 * length
    if width <= 1e-3 * length + 0.1 or not has_stations(traces):
        return straight if is_narrow or width <= 0.1 else None
    offsets, sources, receivers = distances(traces), *(places(traces, end) for end in ENDS)
    tolerance = _OFF_LINE * offsets.max()
    curve = curve_through(receivers, tolerance)
    if curve is None:  # A streamer drifts aside, but the boat keeps to its line.
        return straight if is_narrow and curve_through(sources, tolerance) else None
    (source_along, source_away), (receiver_along, _) = map(curve.project, (sources, receivers))
    # A curve may also wind through parallel lines, but then it is a long way round for most traces.
    is_direct = np.abs(receiver_along - source_along) <= 1.5 * offsets + tolerance
    if np.quantile(source_away, 0.9) > 2 * tolerance or is_direct.mean() < 0.9:
        return straight if is_narrow and curve_through(sources, tolerance) else None
    if curve.bending() < _STRAIGHT or width <= tolerance:
        return straight
    return smooth_line(points, (source_along + receiver_along) / 2, offsets.max() / 8)


def _common_midpoints(along: Array, spacing: float | None) -> Array | None:
    """Number the midpoints of a straight line from 1, if they fall on common points."""
    rounding = min(1.0, spacing / 4) if spacing else 1.0  # m, of the coordinates
    distinct = np.unique(along)
    is_first = np.diff(distinct, prepend=-np.inf) > rounding
    firsts, lasts = distinct[is_first], distinct[np.roll(is_first, -1)]
    if (lasts - firsts).max() > 2 * rounding or len(firsts) > len(along) / 2:
        return None
    return np.searchsorted(firsts, along, "right").astype(np.int32)


def _bins_on_grid(name: str, traces: TraceTable, steps: Array, reading: TraceReading) -> CmpBins:
    points, azimuth = midpoints(traces.sample()), reading.grid_azimuth
    if azimuth is None:
        azimuth = _grid.common_direction(steps if len(steps) else _neighbour_steps(points))
        azimuth = _grid.longest_side(points) if azimuth is None else azimuth
        azimuth = _grid.refined_azimuth(points, azimuth)
    if (found := _grid.fit_grid(points, azimuth, reading.bin_sizes())) is None:
        raise _needs_size(name, "of a line or a grid")
    grid = found._replace(origin=np.array(reading.grid_origin)) if reading.grid_origin else found
    column, first_crossline = _bins_on_axis(name, traces, grid, 0)
    row, first_inline = _bins_on_axis(name, traces, grid, 1)
    columns = int(column.max()) + 1
    if columns * (int(row.max()) + 1) >= 2**31:
        raise InputError(f"{name}: its grid has over 2 billion bins. Give a larger --bin-size.")
    numbers = 1 + row * columns + column
    row, column = np.divmod(np.unique(numbers) - 1, columns)
    bins = np.column_stack([column + first_crossline, row + first_inline])
    centres = grid.centres(bins)
    if not reading.grid_origin:
        corner = np.array([[first_crossline, first_inline]])
        grid, bins = grid._replace(origin=grid.centres(corner)[0]), bins - corner + 1
    note(
        f"{name}: CMPs are bins of {grid.sizes[0]:g} by {grid.sizes[1]:g} m. Inlines run at an "
        f"azimuth of {grid.azimuth:.2f} degrees, and inline 1 meets crossline 1 at "
        f"{place_name(*grid.origin)}. See --bin-size, --grid-azimuth and --grid-origin."
    )
    coords = dict(zip(("crossline", "inline"), bins.T.astype(np.int32), strict=True))
    return CmpBins(numbers, coords | {"x": centres[:, 0], "y": centres[:, 1]}, grid)


def _bins_on_axis(name: str, traces: TraceTable, grid: BinGrid, axis: int) -> tuple[Array, int]:
    """The traces' crosslines (axis 0) or inlines, counted from the lowest, and that lowest one."""
    numbers = traces.computed(lambda part: grid.numbers(midpoints(part))[:, axis])
    _check_size(name, traces, numbers, grid.sizes[axis])
    lowest = int(numbers.min())
    numbers -= lowest
    return numbers.astype(np.int32), lowest


def grid_numbers(name: str, centres: Array) -> dict[str, Array]:
    """`inline` and `crossline` for CMPs that were numbered row by row, and nothing for a line.

    `centres` are the CMPs' places (cmp, xy) in m, in the order of their numbers.
    """
    steps = np.diff(centres, axis=0)
    azimuth = _grid.common_direction(steps[evenly(len(steps), 5000)]) if len(steps) > 2 else None
    if azimuth is None:
        return {}
    along, across = _grid.grid_axes(azimuth) @ steps.T
    step = np.median(along)
    starts_row = (along * np.sign(step) < -0.9 * abs(step)) & (np.abs(across) > 0.2 * abs(step))
    row_spacing = np.median(np.abs(across[starts_row])) if starts_row.any() else 0
    # The midpoints of a line with low fold also go back and forth, but not in straight rows.
    if starts_row.mean() > 0.4 or not row_spacing > 4 * np.median(np.abs(across)):
        return {}
    grid = _grid.fit_grid(centres, _grid.refined_azimuth(centres, azimuth), None)
    bins = np.zeros((1, 2), int) if grid is None else grid.numbers(centres)
    if len(np.unique(bins, axis=0)) < len(centres):
        if starts_row.sum() > 1:
            note(
                f"{name}: its CMPs cover an area and are on no even grid, so they have no inline "
                "and crossline numbers. See --inline-byte, --crossline-byte and --bin-size."
            )
        return {}
    bins = (1 + bins - bins.min(axis=0)).astype(np.int32)
    return {"inline": bins[:, 1], "crossline": bins[:, 0]}


def _check_size(name: str, traces: TraceTable, bins: Array, size: float) -> None:
    """Refuse a size that leaves nearly all bins along an axis empty, and note a very large one."""
    span, filled = np.ptp(bins) + 1, len(np.unique(bins))
    if span > _SPARSEST * filled or span >= 2**31:
        raise InputError(
            f"{name}: with bins of {size:g} m, only {filled:,} of {span:,.0f} along its "
            f"{size * (span - 1):.6g} m would hold a trace. Give a larger --bin-size, in metres."
        )
    far = distances(traces.sample()).max() if has_stations(traces) else np.inf
    if 0 < far < size:
        note(f"{name}: its bins of {size:g} m are longer than its offsets. See --bin-size.")


def _needs_size(name: str, kind: str) -> InputError:
    return InputError(
        f"{name}: it has no usable CDP numbers, and its midpoints do not fall on common points "
        f"{kind}. Give --bin-size in metres, or name a header with --gather-key."
    )
