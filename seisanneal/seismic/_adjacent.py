"""Step from CMP to CMP along a line, or along the two axes of a 3-D survey."""

import numpy as np

from seisanneal.numerics._arrays import Array

AHEAD, BEHIND = 0, 1


def next_traces(positions: Array) -> Array:
    """Find the adjacent CMPs of each CMP.

    Args:
        positions: In bins, shape (cmp, axis).

    Returns:
        The index of the CMP ahead and of the one behind, or -1 if there is none; (cmp, axis, side).
    """
    count, axes = positions.shape
    places = positions - positions[0]
    if axes == 2:
        places = _on_grid(places)
    found = np.full((count, axes, 2), -1)
    for axis in range(axes):
        row = places[:, 1 - axis] if axes == 2 else np.zeros(count)
        order = np.lexsort((places[:, axis], row))
        same = np.diff(row[order]) == 0
        found[order[:-1][same], axis, AHEAD] = order[1:][same]
        found[order[1:][same], axis, BEHIND] = order[:-1][same]
    return found


def _on_grid(places: Array) -> Array:
    """Rotate coordinates onto the rows in which the CMPs are numbered, and round them to bins."""
    if np.allclose(places, places.round(), atol=1e-4):
        return places.round()
    steps = np.diff(places @ [1, 1j])
    steps = steps[np.abs(steps) < 1.5 * np.median(np.abs(steps))]
    turned = places @ [1, 1j] * np.exp(-0.5j * np.angle(np.sum(steps**2)))
    return np.stack([turned.real, turned.imag], axis=1).round()


def walk(following: Array, cmps: Array, reach: int) -> Array:
    """Step from some CMPs to their neighbours, `reach` times in each direction.

    Args:
        following: The adjacent CMPs, from `next_traces`.

    Returns:
        The index of each CMP on the way, or -1 past an edge; (axis, side, step, cmp). Step 0 is the
        CMP itself.
    """
    found = np.full((following.shape[1], 2, reach + 1, len(cmps)), -1)
    found[:, :, 0] = cmps
    for axis, side, step in np.ndindex(*found.shape[:2], reach):
        last = found[axis, side, step]
        found[axis, side, step + 1] = np.where(last >= 0, following[last, axis, side], -1)
    return found
