"""`dix`: RMS velocity picks to interval velocity.

Overlapping patches of CMPs are inverted each on its own, and then blended.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.io._inputs import Source, name_of
from seisanneal.io.store._store import open_store
from seisanneal.io.store._variables import Variable, read_rows, write_rows
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.dix._inputs import MOST_SAMPLES, PickedSurvey, read_survey, velocity_bounds
from seisanneal.methods.dix._inversion import DixSolution, invert
from seisanneal.methods.dix._picks import RmsPicks, pick_noise
from seisanneal.methods.dix._roughness import Regulariser
from seisanneal.methods.dix._scoring import prediction_scores
from seisanneal.methods.dix._settings import DixSettings
from seisanneal.numerics._arrays import Array
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.runs.sweeps._held_out import TooLittleDataError, scored, write_scores
from seisanneal.seismic._blocks import block_size, blocks, fetch, scored_cmps
from seisanneal.seismic._cmp_names import region_name
from seisanneal.seismic._dix import against_depth, depth_of, rms_of_intervals
from seisanneal.seismic._neighbours import links

_FEWEST_HELD = 16  # picks, for a score
_PATCHES = "work/patches"  # their solutions, shape (patch, field, cmp, layer)


def plan(settings: DixSettings, picks: Source) -> Plan:
    (survey, frame), where = read_survey(picks, settings), name_of(picks, "picks")
    count, time = frame.sizes["cmp"], frame["time"].values
    sample = survey.sample()
    measured_noise = pick_noise(sample, survey.time_scale)
    noise = settings.noise / 100 if settings.noise else measured_noise
    judged = scored(np.arange(count))
    held = survey.picks(judged, held=True) if settings.held_out else None
    if held and len(held.time) < _FEWEST_HELD:
        raise TooLittleDataError("it has too few picks")
    bounds = velocity_bounds(survey, settings, where)
    regulariser = Regulariser(
        settings.method, settings.smoothness, settings.lateral, bounds, survey.time_scale
    )
    if regulariser.outweighs(noise):
        raise InputError(
            f"{where}: with {100 * noise:.2g}% of noise, the picks would count for nothing against "
            "so much regularisation. Lower --smoothness or --lateral."
        )
    depth, chunk = (
        _depth_axis(sample, time, settings.depth_step, where),
        block_size(count, len(time)),
    )
    if len(depth):
        frame = frame.assign_coords(depth=("depth", depth, {"units": "m"}))

    def flow(run: Run) -> dict[str, Any]:
        if survey.time_scale != 1:
            # An earlier release gave such a record other layers, so its checkpoints must not count.
            run = run.round("scaled")
        shape = _patches_shape(survey)
        axes = xr.Dataset(coords=dict(zip("abcd", map(np.arange, shape), strict=True)))
        run.add_variables("invert", axes, {_PATCHES: Variable(tuple("abcd"), "1", "", 1)})
        fits = run.map("invert", _invert_patch, range(shape[0]), survey, noise, regulariser)
        run.map("blend", _blend_block, blocks(count, chunk), survey, time, depth)
        if held:
            errors, vrms = held.error * measured_noise, read_rows(run.path, "vrms", judged)
            write_scores(run.path, prediction_scores(held._replace(error=errors), vrms, time))
        misfit, bounded = np.mean(fits, axis=0)
        if bounded > 0.05:
            note(
                f"{where}: {bounded:.0%} of the velocities lie on a bound, {bounds[0]:.4g} or "
                f"{bounds[1]:.4g} m/s. Check the picks, --vint-min and --vint-max."
            )
        return {"cmps": count, "pick noise (%)": 100 * noise, "misfit (%)": 100 * float(misfit)}

    variables = _variables(chunk, in_depth=len(depth) > 0)
    return Plan(frame, variables, flow, seconds=6e-5 * count * survey.layers)


def equivalent_settings(settings: DixSettings, picks: Source) -> DixSettings:
    """The settings with which a release whose defaults were fixed gave the same result."""
    survey, _ = read_survey(picks, settings)
    if survey.time_scale != 1:
        return settings
    low, high = velocity_bounds(survey, settings, name_of(picks, "picks"))
    filled = {"vint_min": settings.vint_min or low, "vint_max": settings.vint_max or high}
    return settings.model_copy(update=filled)


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """minus ln of the squared misfit times the total variation of ln vint"""
    vint = fetch(result["vint"], scored_cmps(result)).values
    variation = np.abs(np.diff(np.log(vint))).sum(axis=1).mean()
    misfit = result.attrs["summary"]["misfit (%)"]
    return float(-np.log(misfit**2 * (variation + 0.1) + 1e-12))


def _depth_axis(picks: RmsPicks, time: Array, step: float | None, where: str) -> Array:
    """Depths in m, down to a little below the last time. There are none without a step."""
    if not step:
        return np.empty(0)
    deepest = 1.1 * np.quantile(picks.vrms, 0.99) * time[-1] / 2
    if not deepest / MOST_SAMPLES <= step < deepest:
        raise InputError(
            f"{where}: its picks reach a depth of about {deepest:.3g} m, so --depth-step must lie "
            f"from {deepest / MOST_SAMPLES:.3g} m to that, and not be {step:g}."
        )
    return np.arange(0, deepest, step)


def _variables(chunk: int, in_depth: bool) -> dict[str, Variable]:
    about = {
        "vint": ("m/s", "velocity of the interval that ends at this time"),
        "vrms": ("m/s", "RMS velocity of vint"),
        "edge_weight_time": ("1", "weight of smoothing in time; near 0 at an edge"),
        "edge_weight_lateral": ("1", "weight of smoothing across CMPs; near 0 at an edge"),
    }
    variables = {name: Variable(("cmp", "time"), *text, chunk) for name, text in about.items()}
    if in_depth:
        variables["vint_depth"] = Variable(("cmp", "depth"), "m/s", "interval velocity", chunk)
        variables["depth_at_time"] = Variable(("cmp", "time"), "m", "depth reached", chunk)
    return variables


def _patches_shape(survey: PickedSurvey) -> tuple[int, ...]:
    largest = max(len(patch.cmps) for patch in survey.patches)
    return len(survey.patches), len(DixSolution._fields), largest, survey.layers


def _invert_patch(
    store: Path, number: int, survey: PickedSurvey, noise: float, regulariser: Regulariser
) -> tuple[float, float]:
    """Invert one patch. Return its picks' median misfit, and the fraction of it on a bound."""
    cmps, thickness = survey.patches[number].cmps, survey.thickness
    picks = survey.picks(cmps)
    if not len(picks.time):
        raise InputError(
            f"There are no picks at {region_name(open_store(store, finished=False), cmps)}."
        )
    picks = picks._replace(error=picks.error * noise)
    adjacent = links(survey.positions[cmps])
    solution = invert(picks, (len(cmps), survey.layers), thickness, adjacent, regulariser)
    padded = np.zeros((1, *_patches_shape(survey)[1:]))
    padded[0, :, : len(cmps)] = solution
    write_rows(store, number, {_PATCHES: padded})
    vrms = rms_of_intervals(solution.vint, thickness * np.arange(1, survey.layers + 1))
    nearest_base = np.rint(picks.time / thickness - 1).clip(0, survey.layers - 1).astype(int)
    misfit = vrms[picks.cmp, nearest_base] / picks.vrms - 1
    bounded = np.isclose(solution.vint[..., None], regulariser.bounds, rtol=1e-3).any(axis=2)
    return float(np.median(np.abs(misfit))), float(bounded.mean())


def _blend_block(store: Path, cmps: range, survey: PickedSurvey, time: Array, depth: Array) -> None:
    """Average the patches that cover these CMPs, and write that on the axes of the result."""
    total = np.zeros((len(DixSolution._fields), len(cmps), survey.layers))
    total_weight = np.zeros((len(cmps), 1))
    for number, patch in enumerate(survey.patches):
        inside = np.arange(*np.searchsorted(patch.cmps, [cmps.start, cmps.stop]))
        if len(inside):
            (solution,) = read_rows(store, _PATCHES, np.array([number]))
            rows, weight = patch.cmps[inside] - cmps.start, patch.weight[inside, None]
            total[:, rows] += weight * solution[:, inside]
            total_weight[rows] += weight
    blended = DixSolution(*(total / total_weight))
    layer = np.clip(np.ceil(time / survey.thickness - 1e-6).astype(int) - 1, 0, survey.layers - 1)
    vint = blended.vint[:, layer]
    results = {
        "vint": vint,
        "vrms": rms_of_intervals(vint, time),
        "edge_weight_time": blended.time_weight[:, layer],
        "edge_weight_lateral": blended.lateral_weight[:, layer],
    }
    if len(depth):
        results["vint_depth"] = np.array([against_depth(row, time, depth) for row in vint])
        results["depth_at_time"] = depth_of(vint, time)
    write_rows(store, cmps.start, results)
