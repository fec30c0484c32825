"""Read the picks of a survey, and lay out the layers and patches that they are inverted on."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from seisanneal.io._inputs import Source, labelled, name_of, read_velocity
from seisanneal.io._places import COUNTED, is_counted
from seisanneal.messages._errors import InputError
from seisanneal.methods.dix._picks import RmsPicks
from seisanneal.methods.dix._scoring import are_held
from seisanneal.methods.dix._settings import DixSettings
from seisanneal.numerics._arrays import Array
from seisanneal.numerics._scale import scale_factor
from seisanneal.runs._frame import frame_of
from seisanneal.runs.sweeps._held_out import scored
from seisanneal.seismic._blocks import blocks, fetch
from seisanneal.seismic._neighbours import Patch, bin_positions, patches

MOST_SAMPLES = 100_000  # of a CMP's result, in time or in depth

# A record's last pick usually lies in this range of times, in s. For any other record, every
# constant of this method that is in seconds is multiplied by the survey's `time_scale`.
_USUAL_RECORD, _TYPICAL_RECORD = (0.5, 50.0), 2.0
_TIME_STEP = 0.02  # s, of the result, where the picks are not evenly spaced
_THINNEST, _THICKEST = 0.012, 0.05  # s, of a layer. Denser picks than the first say no more.
_USUAL_BOUNDS = 300.0, 8000.0  # m/s
_BOUND_MARGIN = 4  # Default bounds that are not the usual ones lie this factor beyond the picks.
_FARTHEST_BOUND = 1000  # The same factor for any bound. One further away spoils the arithmetic.
_PATCH = {1: (128, 16), 2: (24, 4)}  # the size and the margin in CMPs, on a line and in 3-D


class PickedSurvey(NamedTuple):
    """The picks of a survey, which are read a few CMPs at a time.

    Attributes:
        velocity: `vrms`, as a field (cmp, time) or along `pick`, with any `vrms_std` and `weight`.
        semblance: The panels that it was picked on, if they came with it.
        cmps: The number of each CMP.
        positions: The place of each CMP in bins, shape (cmp, 1 or 2).
        patches: The groups of CMPs that are inverted together.
        thickness: The two-way time across each layer that is solved for, s.
        layers: The number of those layers.
        time_scale: The factor for constants in seconds, which is 1 for a usual seismic record.
        holds_out: Whether some picks are kept back, to score the result.
    """

    velocity: xr.Dataset
    semblance: xr.DataArray | None
    cmps: Array
    positions: Array
    patches: list[Patch]
    thickness: float
    layers: int
    time_scale: float
    holds_out: bool

    def picks(self, cmps: Array, held: bool = False) -> RmsPicks:
        """The picks of these CMP indices, with errors relative to that of a typical pick."""
        read = self._listed_picks if "pick" in self.velocity.dims else self._field_picks
        cmp, time, vrms, weight = read(cmps)
        usable = (time > 0) & (vrms > 0) & (weight > 0)
        weight = weight[usable] / (np.quantile(weight[usable], 0.75) if usable.any() else 1)
        picks = RmsPicks(cmp[usable], time[usable], vrms[usable], 1 / weight)
        if not self.holds_out:
            return picks
        return picks.select(are_held(picks, self.cmps[cmps], self.time_scale) == held)

    def sample(self) -> RmsPicks:
        """The picks of the middle patch, which stand for the whole survey."""
        return self.picks(self.patches[len(self.patches) // 2].cmps)

    def _listed_picks(self, cmps: Array) -> tuple[Array, ...]:
        chosen = self.velocity.isel(pick=np.isin(self.velocity["cmp"], self.cmps[cmps]))
        cmp = np.searchsorted(self.cmps[cmps], chosen["cmp"].values)
        weight = chosen["weight"].values if "weight" in chosen else np.ones(len(cmp))
        return cmp, chosen["time"].values, chosen["vrms"].values, weight

    def _field_picks(self, cmps: Array) -> tuple[Array, ...]:
        block = fetch(self.velocity, cmps)
        vrms = block["vrms"].values.astype(float)
        if "weight" in block:
            weight = block["weight"].values
        elif self.semblance is not None:
            parts = blocks(len(cmps), 8)
            weight = np.vstack([_semblance_along(self.semblance, cmps[p], vrms[p]) for p in parts])
        elif "vrms_std" in block:
            weight = vrms / block["vrms_std"].values
        else:
            weight = np.ones(vrms.shape)
        cmp, time = np.meshgrid(np.arange(len(cmps)), block["time"].values, indexing="ij")
        return cmp.ravel(), time.ravel(), vrms.ravel(), weight.ravel()


def read_survey(picks: Source, settings: DixSettings) -> tuple[PickedSurvey, xr.Dataset]:
    """The picks, and the coordinates of the result."""
    velocity, where = read_velocity(picks, settings), name_of(picks, "picks")
    functions, is_listed = velocity, "pick" in velocity.dims
    if is_listed:
        first = np.unique(velocity["cmp"].values, return_index=True)[1]
        functions = velocity.isel(pick=first).swap_dims(pick="cmp")
    picked = velocity["time"].values
    if not picked.max(initial=0) > 0:
        raise InputError(f"{where}: it has no pick after time zero.")
    time_scale = scale_factor(picked.max(), _USUAL_RECORD, _TYPICAL_RECORD)
    time, thickness = _sampling(picked, is_listed, settings.time_step, time_scale, where)
    frame = frame_of(functions).assign_coords(time=("time", time, {"units": "s"}))
    if is_counted(velocity):
        frame["cmp"].attrs[COUNTED] = 1
    positions, source = bin_positions(frame.coords), labelled(picks)
    has_panels = source is not None and "semblance" in source and source["semblance"].ndim == 3
    survey = PickedSurvey(
        velocity=velocity[[name for name in ("vrms", "vrms_std", "weight") if name in velocity]],
        semblance=source["semblance"].sortby("cmp") if source and has_panels else None,
        cmps=frame["cmp"].values,
        positions=positions,
        patches=patches(positions, *_PATCH[positions.shape[1]]),
        thickness=thickness,
        layers=max(int(np.ceil(time[-1] / thickness - 1e-6)), 2),
        time_scale=time_scale,
        holds_out=bool(settings.held_out),
    )
    if not len(survey.sample().time):
        raise InputError(f"{where}: it has no picks of positive time, velocity and weight.")
    return survey, frame


def velocity_bounds(survey: PickedSurvey, settings: DixSettings, where: str) -> tuple[float, float]:
    """The bounds of the interval velocity in m/s: those given, or else ones that suit the picks."""
    vrms = survey._replace(holds_out=False).picks(scored(np.arange(len(survey.cmps)))).vrms
    if not len(vrms):  # The few CMPs that were read are blank.
        vrms = survey.sample().vrms
    slowest, fastest = np.quantile(vrms, [0.01, 0.99]).tolist()  # A stray pick should not count.
    low, high = _USUAL_BOUNDS
    if slowest < 2 * low or fastest > high:
        low = slowest / _BOUND_MARGIN
    # Slow picks keep the usual upper bound, since bedrock may lie just under soil.
    if fastest > high:
        high = fastest * _BOUND_MARGIN
    low, high = settings.vint_min or low, settings.vint_max or high
    lowest, highest = slowest / _FARTHEST_BOUND, fastest * _FARTHEST_BOUND
    if low >= high or low >= highest or high <= lowest:
        raise InputError(
            f"{where}: its picks run from {slowest:.4g} to {fastest:.4g} m/s, so the interval "
            f"velocity cannot lie from {low:.4g} to {high:.4g} m/s. See --vint-min and --vint-max."
        )
    return max(low, lowest), min(high, highest)


def _semblance_along(semblance: xr.DataArray, cmps: Array, vrms: Array) -> Array:
    """The semblance at each velocity (cmp, time), raised a little so that no pick is ignored."""
    trials = semblance["velocity"].values
    nearest = np.rint(np.interp(np.nan_to_num(vrms), trials, np.arange(len(trials)))).astype(int)
    panels = fetch(semblance, cmps).values
    return 0.02 + np.take_along_axis(panels, nearest[..., None], axis=2)[..., 0].clip(0)


def _sampling(
    picked: Array, is_listed: bool, step: float | None, time_scale: float, where: str
) -> tuple[Array, float]:
    """The times of the result, and the thickness of the layers that are solved for; in s."""
    digits = 6 - math.floor(math.log10(time_scale))  # of a time, to which picks count as the same
    times, thickest = np.unique(picked.round(digits)), _THICKEST * time_scale
    gaps = np.diff(times)
    is_even = len(gaps) > 1 and np.ptp(gaps) < 2 * 10.0**-digits
    is_even = is_even and (gaps[0] <= thickest or not is_listed)
    interval = step or (float(gaps.mean()) if is_even else _TIME_STEP * time_scale)
    if step and not times[-1] / MOST_SAMPLES <= step <= times[-1]:
        raise InputError(
            f"{where}: its picks end at {times[-1]:g} s, so --time-step must lie from "
            f"{times[-1] / MOST_SAMPLES:g} to {times[-1]:g} s, and not be {step:g}."
        )
    if times[-1] / interval > MOST_SAMPLES:
        raise InputError(
            f"{where}: the result would have over {MOST_SAMPLES:,} samples a CMP. Give --time-step."
        )
    thickness = interval * np.ceil(_THINNEST * time_scale / interval - 1e-6)
    if is_even and not is_listed and not step:
        return picked, min(thickness, thickest)
    count = max(int(np.ceil(times[-1] / interval - 1e-6)), 2)
    first = 0 if times[0] <= 0 else 1
    return (interval * np.arange(first, count + 1)).round(digits + 3), thickness
