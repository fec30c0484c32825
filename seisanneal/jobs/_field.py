"""RMS velocity, or rho, at any CMP and time of a survey, from picks or from a field of other sampling."""

from os import PathLike

import numpy as np
import xarray as xr

from seisanneal._arrays import Array
from seisanneal._errors import InputError, note
from seisanneal.io._inputs import sample_axis
from seisanneal.jobs._blocks import fetch


class VelocityField:
    """Linear between functions and between their picks, and constant beyond them, as `sunmo` is."""

    def __init__(self, velocity: xr.DataArray, survey: xr.Dataset, where: str | PathLike) -> None:
        self._vrms, self._where = velocity, where
        self._held: tuple[int, Array] = -1, np.empty(0)
        if "pick" in velocity.dims:
            _, first = np.unique(velocity["cmp"].values, return_index=True)
            self._edges = np.append(first, velocity.sizes["pick"])
            functions = velocity.isel(pick=first)
        else:
            functions = velocity
        self._members, self._weights = _interpolation(functions, survey, where)

    def at(self, cmp: int, time: Array) -> Array:
        """The function of the survey's CMP with this index."""
        vrms = np.zeros(len(time))
        for member, weight in zip(self._members[cmp], self._weights[cmp], strict=True):
            if weight > 0:
                vrms += weight * np.interp(time, *self._function(member))
        return vrms

    def _function(self, member: int) -> tuple[Array, Array]:
        time = self._vrms[sample_axis(self._vrms)].values
        if "pick" in self._vrms.dims:
            picks = slice(*self._edges[member : member + 2])
            return time[picks], self._vrms.values[picks]
        block, (held, values) = member // 32, self._held
        if block != held:
            values = fetch(self._vrms, range(32 * block, 32 * block + 32)).values
            self._held = block, values
        vrms = values[member % 32]
        known = np.isfinite(vrms)
        least = 0.1 if self._vrms.name == "rho" else 50
        if not known.any() or vrms[known].min() < least:
            cmp = self._vrms["cmp"].values[member]
            raise InputError(
                f"{self._where}: CMP {cmp} has no {self._vrms.name}, or one under {least}."
            )
        return time[known], vrms[known]


def _interpolation(
    functions: xr.DataArray, survey: xr.Dataset, where: str | PathLike
) -> tuple[Array, Array]:
    """Which functions each CMP of the survey is made from, and with what weights; (cmp, k)."""
    known, wanted = functions["cmp"].values, survey["cmp"].values
    lines = ("inline", "crossline")
    if len(known) == 1:
        return np.zeros((len(wanted), 1), int), np.ones((len(wanted), 1))
    if all(name in survey.coords for name in lines):
        targets = np.stack([survey[name].values for name in lines], axis=1).astype(float)
        if all(name in functions.coords for name in lines):
            return _areal(np.stack([functions[name].values for name in lines], axis=1), targets)
        if np.ptp(targets, axis=0).all():
            rows = survey.indexes["cmp"].get_indexer(known)
            if (rows < 0).all():
                raise InputError(f"{where}: none of its CMP numbers is in the 3-D survey.")
            if (rows < 0).any():
                note(
                    f"{where}: {np.sum(rows < 0)} of its CMPs are not in the survey, and are left out."
                )
            members, weights = _areal(targets[rows[rows >= 0]], targets)
            return np.flatnonzero(rows >= 0)[members], weights
    if known.max() < wanted.min() or known.min() > wanted.max():
        raise InputError(
            f"{where}: its CMPs ({known.min()} to {known.max()}) all lie outside those of the data "
            f"({wanted.min()} to {wanted.max()}). Are both numbered by the same header?"
        )
    return _between(known, wanted)


def _between(known: Array, wanted: Array) -> tuple[Array, Array]:
    order = np.argsort(known)
    place = np.interp(wanted, known[order], np.arange(len(known)))
    left = np.minimum(place.astype(int), max(len(known) - 2, 0))
    members = np.minimum(np.stack([left, left + 1], axis=1), len(known) - 1)
    return order[members], np.stack([1 - (place - left), place - left], axis=1)


def _areal(known: Array, wanted: Array) -> tuple[Array, Array]:
    """Linear on triangles, and the nearest function outside them."""
    from scipy.spatial import Delaunay, KDTree

    centred = known - known.mean(axis=0)
    if np.linalg.matrix_rank(centred) < 2:
        along = np.linalg.svd(centred, full_matrices=False)[2][0]
        return _between(known @ along, wanted @ along)
    distance, closest = KDTree(known).query(wanted)
    members, weights = np.tile(closest[:, None], 3), np.tile([1.0, 0, 0], (len(wanted), 1))
    if distance.any():
        mesh = Delaunay(known)
        triangle = mesh.find_simplex(wanted)
        inside = (triangle >= 0) & (distance > 0)
        affine = mesh.transform[triangle[inside]]
        shares = np.einsum("nij,nj->ni", affine[:, :2], wanted[inside] - affine[:, 2])
        members[inside] = mesh.simplices[triangle[inside]]
        weights[inside] = np.column_stack([shares, 1 - shares.sum(axis=1)])
    return members, weights
