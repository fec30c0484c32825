"""`velocity`: the main job, from gathers to a stack."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.gathers import _stack
from seisanneal.gathers._conditioning import conditioned
from seisanneal.gathers._scoring import score_traces
from seisanneal.gathers._settings import ConditioningSettings, settings_for_statics
from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.gathers.statics._correction import corrected_as_before
from seisanneal.gathers.statics._floating_datum import at_floating_datum, floating_datum, moveout_in
from seisanneal.gathers.statics._planning import equivalent_settings as equivalent_settings
from seisanneal.gathers.statics._planning import plan_corrected
from seisanneal.io._field import Field
from seisanneal.io._inputs import Source, are_angles, name_of, read_gathers
from seisanneal.io._statics import ENDS, STATICS, with_statics
from seisanneal.io.store._store import open_store
from seisanneal.io.store._variables import append_variables
from seisanneal.io.traces._settings import TraceReading
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.velocity._settings import VelocitySettings
from seisanneal.methods.velocity._stages import StackingVelocityAnalysis
from seisanneal.methods.velocity.picking._inputs import read_constraints
from seisanneal.numerics._arrays import evenly
from seisanneal.runs._frame import frame_of
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.runs._step_check import check_step
from seisanneal.runs.sweeps._held_out import split_traces
from seisanneal.seismic._apparent_statics import apparent_statics
from seisanneal.seismic._blocks import fetch, scored_cmps
from seisanneal.seismic._moveout import Moveout, flatten

_ROUNDS = 4  # of velocity and statics, at the most
_PAIRS = 300  # of traces, in which statics are looked for


def plan(settings: VelocitySettings, gathers: Source, scanned: Path | None = None) -> Plan:
    """`scanned` is the store of a scan of these gathers with these settings, if there is one."""
    data, where = read_gathers(gathers, settings), name_of(gathers, "gathers")
    if are_angles(data):
        raise InputError(f"{where}: for angle gathers, run scan, pick --method grid and stack.")
    planner, known = partial(_plan, settings, where, scanned), settings.guide
    return plan_corrected(planner, data, gathers, settings, known, can_estimate=True)


def _plan(
    settings: VelocitySettings, where: str, scanned: Path | None, gathers: xr.DataArray
) -> Plan:
    whole = at_floating_datum(gathers)
    data, held = split_traces(whole) if settings.held_out else (whole, None)
    if settings.names_statics("estimate"):
        planned = _plan_alternation(settings, data, where)
    else:
        planned = _plan_one_pass(settings, data, where, scanned)
    if held is None:
        return planned

    def flow(run: Run) -> Mapping[str, Any]:
        summary, result = planned.flow(run), open_store(run.path, finished=False)
        vrms, eta = (Field(result[k], planned.frame, where, -1) for k in ("vrms", "eta"))
        score_traces(run.path, data, held, moveout_in(data, Moveout(vrms, eta)), whole)
        return summary

    return planned._replace(flow=flow)


def _plan_one_pass(
    settings: VelocitySettings, data: xr.DataArray, where: str, scanned: Path | None
) -> Plan:
    analysis = StackingVelocityAnalysis(settings, data, where)

    def flow(run: Run) -> dict[str, Any]:
        summary = analysis.finish(run, data, analysis.scan_and_pick(run, data, scanned))
        stacking = analysis.stacking(run, data)
        _stack.write_stack(run, stacking)
        if not (settings.uses_header_statics() or settings.statics_file() is not None):
            _suggest_statics(stacking, analysis.scale.period, where)
        return summary | analysis.allow_for_dip(run, data)

    return Plan(analysis.frame, analysis.variables | {"stack": _stack.stack_variable(data)}, flow)


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """share of the gathers' power that stacks, under default conditioning"""
    settings, cmps = result.attrs["settings"], scored_cmps(result)
    reading = TraceReading.parse(
        {k: settings[k] for k in TraceReading.model_fields if k in settings}
    )
    gathers, default = read_gathers(inputs["gathers"], reading), ConditioningSettings()
    found = result if STATICS[0] in result else None
    gathers = at_floating_datum(corrected_as_before(gathers, result.attrs, found))
    time, datum = gathers["time"].values, floating_datum(gathers)
    stacked = total = 0.0
    picks = fetch(result[[name for name in ("vrms", "eta") if name in result]], cmps)
    pairs = conditioned(gathers, cmps, SurveyScale(gathers).steps(default, top=False))
    for k, (gather, offsets) in enumerate(pairs):
        vrms, *eta = (each.values[k] for each in picks.values())
        delay = 0.0
        if datum:
            vrms, delay = datum.velocity(cmps[k], time, vrms), datum.time[cmps[k]]
        flat = flatten(gather, offsets, time, vrms, default.stretch, eta[0] if eta else None, delay)
        stacked += float(np.sum(flat.sum(axis=0) ** 2))
        total += float((flat != 0).sum(axis=0) @ (flat**2).sum(axis=0))
    return stacked / total


def _suggest_statics(stacking: _stack.Stacking, period: float, where: str) -> None:
    """Make a note if a sample of the flattened gathers shows residual statics."""
    gathers = stacking.gathers
    if len(gathers) < 2 or gathers.attrs.get("shots"):
        return
    fold = np.isfinite(gathers["offset"].values).sum(axis=1)
    full = np.flatnonzero(fold >= max(np.median(fold), 4))
    sample = stacking.flattened(full[evenly(len(full), _PAIRS // fold.max() + 2)])
    flattened = (flat[np.argsort(np.abs(offsets))] for _, offsets, flat in sample if len(flat) > 3)
    if size := apparent_statics(flattened, float(np.diff(gathers["time"][:2])[0]), period):
        note(
            f"{where}: its traces seem to have statics of about {1000 * size:.2g} ms RMS, which "
            "blur the stack and can mislead the pick. Try --statics estimate."
        )


def _plan_alternation(settings: VelocitySettings, data: xr.DataArray, where: str) -> Plan:
    """Alternate between picking velocities and estimating statics, until the statics settle.

    Large statics hide the events, so the scan chooses its range only after a first estimate.
    """
    frame, scale = frame_of(data, "time"), SurveyScale(data)
    read_constraints(settings, frame, scale.period)  # A bad file is refused before any work.
    shared = settings_for_statics(settings) | {"where": where}
    survey = {"gathers": data, "scale": scale}
    check_step("first_statics", shared, **survey)

    def flow(run: Run) -> dict[str, Any]:
        statics = open_store(run.job("work/statics", "first_statics", shared, **survey)).load()
        gathers = with_statics(data, statics["trace_statics"].values)
        analysis = StackingVelocityAnalysis(settings, gathers, where)
        run.add_axis("scan 1", analysis.frame, "velocity", analysis.variables)
        for number in range(1, 1 + _ROUNDS):
            run.clear_history()
            this_round = run.round(number)
            pick = analysis.scan_and_pick(this_round, gathers)
            vrms = open_store(run.path, "work")["vrms"].assign_coords(time=frame["time"])
            own = shared | {"is_last": number == _ROUNDS}
            step = this_round.job(
                "work/statics", "next_statics", own, earlier=statics, vrms=vrms, **survey
            )
            statics = open_store(step).load()
            gathers = with_statics(data, statics["trace_statics"].values)
            of_statics = dict(statics.attrs["summary"])
            if of_statics.pop("settled"):
                break
        else:
            note(f"{where}: its statics and velocities still change after {_ROUNDS} rounds.")
        of_stations = [name for name, each in statics.items() if each.dims[0] in ENDS]
        append_variables(run.path, statics[of_stations])
        summary = analysis.finish(run, gathers, pick, statics["curvature_std"].values)
        summary |= of_statics | {"rounds": number}
        before, after = (analysis.stacking(run, each) for each in (data, gathers))
        summary |= _stack.write_both(run, before, after, where)
        return summary | analysis.allow_for_dip(run, gathers)

    return Plan(frame, _stack.both_variables(data), flow)
