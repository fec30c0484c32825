"""A velocity or impedance at any CMP and time, from picks or from a field of other sampling."""

from os import PathLike

import numpy as np
import xarray as xr

from seisanneal.io._inputs import sample_axis
from seisanneal.io._places import interpolation_to
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._blocks import fetch
from seisanneal.seismic._cmp_names import cmp_name

_BLOCK = 32  # functions of a lazy field that are read at once
_HELD = 8  # such blocks are kept, since a CMP of a survey lies between several rows of functions


class Field:
    """A quantity at the CMPs of a survey, interpolated from functions of time at other places.

    It is linear between functions and between their picks, and constant beyond them. Between the
    functions of an SU par file it is 1 / v^2 that is linear, as it is in `sunmo`.

    Args:
        known: Picks along the dimension `pick`, sorted by `cmp`, or a lazy field (cmp, time).
        survey: The coordinates of the CMPs at which it is wanted.
        where: What messages call `known`.
        least: A function of a field is refused, when it is read, unless it is all above this.
    """

    def __init__(
        self, known: xr.DataArray, survey: xr.Dataset, where: str | PathLike, least: float = 0
    ) -> None:
        self._values, self._where, self._least = known, where, least
        self._time, self._held = known[sample_axis(known)].values, dict[int, Array]()
        self._power = -2 if known.attrs.get("between_cmps") == "sloth" else 1
        if "pick" in known.dims:
            _, first = np.unique(known["cmp"].values, return_index=True)
            self._edges = np.append(first, known.sizes["pick"])
            functions = known.isel(pick=first)
        else:
            functions = known
        self._members, self._weights = interpolation_to(survey, functions, where)

    def at(self, cmp: int, time: Array) -> Array:
        """The values at these times, at the survey's CMP with this index."""
        values = np.zeros(len(time))
        for member, weight in zip(self._members[cmp], self._weights[cmp], strict=True):
            if weight > 0:
                values += weight * np.interp(time, *self._function(member)) ** self._power
        return values ** (1 / self._power)

    def _function(self, member: int) -> tuple[Array, Array]:
        """The times and the values of a known function."""
        time = self._time
        if "pick" in self._values.dims:
            picks = slice(*self._edges[member : member + 2])
            return time[picks], self._values.values[picks]
        block, held = member // _BLOCK, self._held
        if (values := held.get(block)) is None:
            values = fetch(self._values, range(_BLOCK * block, _BLOCK * (block + 1))).values
            self._held = dict(list(held.items())[1 - _HELD :]) | {block: values}
        values = values[member % _BLOCK]
        known = np.isfinite(values)
        if not known.any() or values[known].min() <= self._least:
            raise InputError(
                f"{self._where}: {cmp_name(self._values, member)} has no {self._values.name}, or "
                f"one under {self._least:.3g}."
            )
        return time[known], values[known]


def refuse_times_in_ms(known: xr.DataArray, record: Array, where: str) -> None:
    """Refuse functions of time that lie far beyond the times of the record, which are in s."""
    given = np.unique(known["time"].values)
    # A function may run past the record, and a single pick holds at all times.
    if len(given) > 1 and np.median(given) > 30 * record[-1]:
        raise InputError(
            f"{where}: its times reach {given[-1]:g} s, and the record ends at {record[-1]:.4g} s. "
            "Are they in ms?"
        )
