"""First breaks with the places of their sources and receivers, as files hold them."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array


class PlacedPicks(NamedTuple):
    """First breaks that are known by the places of their two ends.

    Attributes:
        source: x, y and elevation in m, shape (pick, 3).
        receiver: The same.
        time: In s.
        std: The standard deviation of the time in s, or NaN.
        is_profile: Whether places are known only by x, so that y means nothing.
    """

    source: Array
    receiver: Array
    time: Array
    std: Array
    is_profile: bool


def picks_of_result(result: xr.Dataset, where: str) -> PlacedPicks:
    """The first breaks that a result of `refraction` holds."""
    if "first_break" not in result:
        raise InputError(f"{where}: it holds no first breaks. Pick some with `refraction`.")
    picked = result.isel(arrival=np.flatnonzero(np.isfinite(result["first_break"].values)))
    numbers = {
        "source": result["shot_source"].values[picked["arrival_shot"].values],
        "receiver": picked["arrival_receiver"].values,
    }
    source, receiver = (
        np.column_stack([result[f"{end}_{name}"].values for name in ("x", "y", "elevation")])[
            result.indexes[end].get_indexer(numbers[end])
        ]
        for end in numbers
    )
    is_profile = not np.ptp([source[:, 1], receiver[:, 1]])
    time, std = (picked[name].values for name in ("first_break", "first_break_std"))
    return PlacedPicks(source, receiver, time, std, is_profile)
