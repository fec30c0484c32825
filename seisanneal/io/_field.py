"""A velocity or impedance at any CMP and time, from picks or from a field of other sampling."""

from os import PathLike

import numpy as np
import xarray as xr

from seisanneal.io._inputs import sample_axis
from seisanneal.io._places import is_counted, key_of_counted, stacked
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._blocks import fetch
from seisanneal.seismic._matching import interpolation_between
from seisanneal.seismic._neighbours import interpolation_on_area, interpolation_on_line

_BLOCK = 32  # functions of a lazy field that are read at once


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
        self._held: tuple[int, Array] = -1, np.empty(0)
        self._power = -2 if known.attrs.get("between_cmps") == "sloth" else 1
        if "pick" in known.dims:
            _, first = np.unique(known["cmp"].values, return_index=True)
            self._edges = np.append(first, known.sizes["pick"])
            functions = known.isel(pick=first)
        else:
            functions = known
        self._members, self._weights = _interpolation(functions, survey, where)

    def at(self, cmp: int, time: Array) -> Array:
        """The values at these times, at the survey's CMP with this index."""
        values = np.zeros(len(time))
        for member, weight in zip(self._members[cmp], self._weights[cmp], strict=True):
            if weight > 0:
                values += weight * np.interp(time, *self._function(member)) ** self._power
        return values ** (1 / self._power)

    def _function(self, member: int) -> tuple[Array, Array]:
        """The times and the values of a known function."""
        time = self._values[sample_axis(self._values)].values
        if "pick" in self._values.dims:
            picks = slice(*self._edges[member : member + 2])
            return time[picks], self._values.values[picks]
        block, (held, values) = member // _BLOCK, self._held
        if block != held:
            values = fetch(self._values, range(_BLOCK * block, _BLOCK * (block + 1))).values
            self._held = block, values
        values = values[member % _BLOCK]
        known = np.isfinite(values)
        if not known.any() or values[known].min() <= self._least:
            cmp = self._values["cmp"].values[member]
            raise InputError(
                f"{self._where}: CMP {cmp} has no {self._values.name}, or one under "
                f"{self._least:.3g}."
            )
        return time[known], values[known]


def _interpolation(
    functions: xr.DataArray, survey: xr.Dataset, where: str | PathLike
) -> tuple[Array, Array]:
    """Which functions each CMP of the survey is made from, and with what weights; (cmp, k)."""
    known, wanted = functions["cmp"].values, survey["cmp"].values
    lines = ("inline", "crossline")
    if len(known) == 1:
        return np.zeros((len(wanted), 1), int), np.ones((len(wanted), 1))
    if is_counted(functions):
        return _by_place(functions, survey, where)
    if all(name in survey.coords for name in lines):
        targets = np.stack([survey[name].values for name in lines], axis=1).astype(float)
        if all(name in functions.coords for name in lines):
            return interpolation_on_area(
                np.stack([functions[name].values for name in lines], axis=1), targets
            )
        if np.ptp(targets, axis=0).all():
            rows = survey.indexes["cmp"].get_indexer(known)
            if (rows < 0).all():
                raise InputError(f"{where}: none of its CMP numbers is in the 3-D survey.")
            if (rows < 0).any():
                note(f"{where}: {np.sum(rows < 0)} of its CMPs are off the survey and left out.")
            members, weights = interpolation_on_area(targets[rows[rows >= 0]], targets)
            return np.flatnonzero(rows >= 0)[members], weights
    if known.max() < wanted.min() or known.min() > wanted.max():
        raise InputError(
            f"{where}: its CMPs ({known.min()} to {known.max()}) all lie outside those of the data "
            f"({wanted.min()} to {wanted.max()}). Are both numbered by the same header?"
        )
    return interpolation_on_line(known, wanted)


def _by_place(
    functions: xr.DataArray, survey: xr.Dataset, where: str | PathLike
) -> tuple[Array, Array]:
    key = key_of_counted(functions, survey, where)
    known, wanted = stacked(functions.coords, key), stacked(survey, key)
    apart = np.maximum(
        known.min(axis=0) - wanted.max(axis=0), wanted.min(axis=0) - known.max(axis=0)
    )
    if apart.max() > max(np.ptp(known, axis=0).max(), np.ptp(wanted, axis=0).max()):
        axis = apart.argmax()
        spans = (
            f"{each[:, axis].min():.10g} to {each[:, axis].max():.10g}" for each in (known, wanted)
        )
        raise InputError(
            f"{where}: its functions are far from the data, at {key[axis]} "
            f"{' against '.join(spans)}. See --columns and --units."
        )
    return (
        interpolation_between(known, wanted)[:2]
        if "x" in key
        else interpolation_on_area(known, wanted)
    )
