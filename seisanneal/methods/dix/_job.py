"""`dix`: RMS velocity picks to interval velocity, in overlapping patches."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisanneal.io._inputs import Source, labelled, name_of, read_velocity
from seisanneal.io._places import COUNTED, is_counted
from seisanneal.io.store._variables import Variable, read_rows, write_rows
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.dix._problem import Inversion, Picks, Regulariser, invert, pick_noise
from seisanneal.methods.dix._scoring import are_held, predictions
from seisanneal.methods.dix._settings import DixSettings
from seisanneal.numerics._arrays import Array
from seisanneal.runs._frame import frame_of
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.runs.sweeps._held_out import TooLittleDataError, scored, write_scores
from seisanneal.seismic._blocks import block_size, blocks, fetch, scored_cmps
from seisanneal.seismic._dix import against_depth, depth_of, rms_of_intervals
from seisanneal.seismic._neighbours import Patch, bin_positions, links, patches

_STEP = 0.02  # s
_FINEST = 0.012  # s; picks that are denser than this say no more, and are averaged
_PATCH = {1: (128, 16), 2: (24, 4)}  # size and margin, on a line and in a survey
_MOST_SAMPLES = 100_000
_FEWEST_HELD = 16  # picks, for a score


class _Survey(NamedTuple):
    """The picks, and the layers and patches that they are inverted on."""

    velocity: xr.Dataset
    semblance: xr.DataArray | None
    cmps: Array
    positions: Array
    patches: list[Patch]
    step: float
    layers: int
    holds_out: bool

    def picks(self, cmps: Array, held: bool = False) -> Picks:
        """Of these CMP indices, with errors relative to that of a typical pick."""
        picks = self._all_picks(cmps)
        chosen = are_held(picks, self.cmps[cmps]) == held if self.holds_out else slice(None)
        return Picks(*(values[chosen] for values in picks))

    def _all_picks(self, cmps: Array) -> Picks:
        if "pick" in self.velocity.dims:
            chosen = self.velocity.isel(pick=np.isin(self.velocity["cmp"], self.cmps[cmps]))
            column = np.searchsorted(self.cmps[cmps], chosen["cmp"].values)
            time, vrms = chosen["time"].values, chosen["vrms"].values
            weight = chosen["weight"].values if "weight" in chosen else np.ones(len(time))
        else:
            column, time, vrms, weight = self._field_picks(cmps)
        usable = (time > 0) & (vrms > 0) & (weight > 0)
        weight = weight[usable] / (np.quantile(weight[usable], 0.75) if usable.any() else 1)
        return Picks(column[usable], time[usable], vrms[usable], 1 / weight)

    def _field_picks(self, cmps: Array) -> tuple[Array, ...]:
        block = fetch(self.velocity, cmps)
        vrms, time = block["vrms"].values.astype(float), block["time"].values
        if "weight" in block:
            weight = block["weight"].values
        elif self.semblance is not None:
            weight = np.vstack(
                [self._along(cmps[part], vrms[part]) for part in blocks(len(cmps), 8)]
            )
        else:
            weight = vrms / block["vrms_std"].values if "vrms_std" in block else np.ones(vrms.shape)
        column, time = np.meshgrid(np.arange(len(cmps)), time, indexing="ij")
        return column.ravel(), time.ravel(), vrms.ravel(), weight.ravel()

    def _along(self, cmps: Array, vrms: Array) -> Array:
        assert self.semblance is not None
        trials = self.semblance["velocity"].values
        places = np.interp(np.nan_to_num(vrms), trials, np.arange(len(trials)))
        panels, nearest = fetch(self.semblance, cmps).values, np.rint(places).astype(int)
        return 0.02 + np.take_along_axis(panels, nearest[..., None], axis=2)[..., 0].clip(0)


def plan(settings: DixSettings, picks: Source) -> Plan:
    velocity, where = read_velocity(picks, settings), name_of(picks, "picks")
    functions = velocity
    if "pick" in velocity.dims:
        first = np.unique(velocity["cmp"].values, return_index=True)[1]
        functions = velocity.isel(pick=first).swap_dims(pick="cmp")
    time, step = _sampling(velocity["time"].values, "pick" in velocity.dims, settings, where)
    frame = frame_of(functions).assign_coords(time=("time", time, {"units": "s"}))
    if is_counted(velocity):
        frame["cmp"].attrs[COUNTED] = 1
    positions, source = bin_positions(frame.coords), labelled(picks)
    has_cube = source is not None and "semblance" in source and source["semblance"].ndim == 3
    survey = _Survey(
        velocity=velocity[[n for n in ("vrms", "vrms_std", "weight") if n in velocity]],
        semblance=source["semblance"].sortby("cmp") if source and has_cube else None,
        cmps=frame["cmp"].values,
        positions=positions,
        patches=patches(positions, *_PATCH[positions.shape[1]]),
        step=step,
        layers=max(int(np.ceil(time[-1] / step - 1e-6)), 2),
        holds_out=bool(settings.held_out),
    )
    sample = survey.picks(survey.patches[len(survey.patches) // 2].cmps)
    if not len(sample.time):
        raise InputError(f"{where}: it has no picks of positive time, velocity and weight.")
    noise = settings.noise / 100 if settings.noise else pick_noise(sample)
    judged = scored(np.arange(len(survey.cmps)))
    held = survey.picks(judged, held=True) if settings.held_out else None
    if held and len(held.time) < _FEWEST_HELD:
        raise TooLittleDataError("it has too few picks")
    bounds = settings.vint_min, settings.vint_max
    rule = Regulariser(settings.method, settings.smoothness, settings.lateral, bounds)
    count, chunk = frame.sizes["cmp"], block_size(frame.sizes["cmp"], len(time))
    variables = _variables(chunk)
    depth = np.empty(0)
    if settings.depth_step:
        deepest = 1.1 * np.quantile(sample.vrms, 0.99) * time[-1] / 2
        if deepest / settings.depth_step > _MOST_SAMPLES:
            raise InputError(f"depth_step would give over {_MOST_SAMPLES:,} samples. Raise it.")
        depth = np.arange(0, deepest, settings.depth_step)
        frame = frame.assign_coords(depth=("depth", depth, {"units": "m"}))
        variables["vint_depth"] = Variable(("cmp", "depth"), "m/s", "interval velocity", chunk)
        variables["depth_at_time"] = Variable(("cmp", "time"), "m", "depth reached", chunk)

    def flow(run: Run) -> dict[str, Any]:
        shape = len(survey.patches), 3, max(len(p.cmps) for p in survey.patches), survey.layers
        work = xr.Dataset(coords=dict(zip("abcd", map(np.arange, shape), strict=True)))
        run.add_variables("invert", work, {"work/patches": Variable(tuple("abcd"), "1", "", 1)})
        fits = run.map("invert", _invert_patch, range(shape[0]), survey, noise, rule, shape)
        run.map("blend", _blend_block, blocks(count, chunk), survey, time, depth)
        if held:
            errors, vrms = held.error * pick_noise(sample), read_rows(run.path, "vrms", judged)
            write_scores(run.path, predictions(held._replace(error=errors), vrms, time))
        misfit, bounded = np.mean(fits, axis=0)
        if bounded > 0.05:
            note(f"{where}: {bounded:.0%} of the velocities lie on a bound. Check the picks.")
        return {"cmps": count, "pick noise (%)": 100 * noise, "misfit (%)": 100 * float(misfit)}

    return Plan(frame, variables, flow, seconds=6e-5 * count * survey.layers)


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """minus ln of the squared misfit times the total variation of ln vint"""
    variation = np.abs(np.diff(np.log(fetch(result["vint"], scored_cmps(result)).values))).sum(
        axis=1
    )
    return float(
        -np.log(result.attrs["summary"]["misfit (%)"] ** 2 * (variation.mean() + 0.1) + 1e-12)
    )


def _sampling(
    picked: Array, sparse: bool, settings: DixSettings, where: str
) -> tuple[Array, float]:
    """The times of the result, and the thickness of the layers that are solved for."""
    times = np.unique(picked.round(6))
    if times[-1] <= 0:
        raise InputError(f"{where}: it has no pick after time zero.")
    gaps = np.diff(times)
    regular = len(gaps) > 1 and np.ptp(gaps) < 2e-6 and (gaps[0] <= 2.5 * _STEP or not sparse)
    interval = settings.time_step or (float(gaps.mean()) if regular else _STEP)
    if times[-1] / interval > _MOST_SAMPLES:
        raise InputError(f"{where}: the result would have over {_MOST_SAMPLES:,} samples a CMP.")
    step = interval * np.ceil(_FINEST / interval - 1e-6)
    if regular and not sparse and not settings.time_step:
        return picked, min(step, 2.5 * _STEP)
    count = max(int(np.ceil(times[-1] / interval - 1e-6)), 2)
    first = 0 if times[0] <= 0 else 1
    return (interval * np.arange(first, count + 1)).round(9), step


def _variables(chunk: int) -> dict[str, Variable]:
    about = {
        "vint": ("m/s", "velocity of the interval that ends at this time"),
        "vrms": ("m/s", "RMS velocity of vint"),
        "edge_weight_time": ("1", "weight of smoothing in time; near 0 at an edge"),
        "edge_weight_lateral": ("1", "weight of smoothing across CMPs; near 0 at an edge"),
    }
    return {name: Variable(("cmp", "time"), *text, chunk) for name, text in about.items()}


def _invert_patch(
    store: Path, number: int, survey: _Survey, noise: float, rule: Regulariser, shape: tuple
) -> tuple[float, float]:
    """Returns the median misfit of the picks, and the share of the velocities on a bound."""
    cmps = survey.patches[number].cmps
    picks = survey.picks(cmps)
    if not len(picks.time):
        raise InputError(f"CMPs {survey.cmps[cmps[0]]} to {survey.cmps[cmps[-1]]} have no picks.")
    picks = picks._replace(error=picks.error * noise)
    found = invert(
        picks, (len(cmps), survey.layers), survey.step, links(survey.positions[cmps]), rule
    )
    padded = np.zeros((1, *shape[1:]))
    padded[0, :, : len(cmps)] = found
    write_rows(store, number, {"work/patches": padded})
    bases = survey.step * np.arange(1, survey.layers + 1)
    layer = np.minimum(np.rint(picks.time / survey.step - 1).clip(0).astype(int), survey.layers - 1)
    misfit = rms_of_intervals(found.vint, bases)[picks.column, layer] / picks.vrms - 1
    bounded = np.isclose(found.vint[..., None], rule.bounds, rtol=1e-3).any(axis=2)
    return float(np.median(np.abs(misfit))), float(bounded.mean())


def _blend_block(store: Path, cmps: range, survey: _Survey, time: Array, depth: Array) -> None:
    total, weight = np.zeros((3, len(cmps), survey.layers)), np.zeros((len(cmps), 1))
    for number, patch in enumerate(survey.patches):
        inside = np.arange(*np.searchsorted(patch.cmps, [cmps.start, cmps.stop]))
        if len(inside):
            rows, share = patch.cmps[inside] - cmps.start, patch.weight[inside, None]
            total[:, rows] += (
                share * read_rows(store, "work/patches", np.array([number]))[0][:, inside]
            )
            weight[rows] += share
    found = Inversion(*(total / weight))
    layer = np.clip(np.ceil(time / survey.step - 1e-6).astype(int) - 1, 0, survey.layers - 1)
    vint = found.vint[:, layer]
    results = {
        "vint": vint,
        "vrms": rms_of_intervals(vint, time),
        "edge_weight_time": found.time_weight[:, layer],
        "edge_weight_lateral": found.lateral_weight[:, layer],
    }
    if len(depth):
        results["vint_depth"] = np.array([against_depth(row, time, depth) for row in vint])
        results["depth_at_time"] = depth_of(vint, time)
    write_rows(store, cmps.start, results)
