"""`spikes`: a stacked section to reflectors and impedance."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.io._inputs import Source, name_of, read_section
from seisanneal.io.store._variables import Variable, append_variables, write_group, write_rows
from seisanneal.methods.spikes._inputs import Target
from seisanneal.methods.spikes._scoring import score_traces, without_held_traces
from seisanneal.methods.spikes._sections import log_impedance, low_frequencies
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.methods.spikes.posterior._stages import Impedance
from seisanneal.methods.spikes.search._problem import reflectors
from seisanneal.methods.spikes.search._search import LABELS, SpikeSearch
from seisanneal.numerics._arrays import Array
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import block_size, blocks

_SNAPSHOTS = (0.0, 0.1, 0.4, 1.0)  # of the epochs


def plan(settings: SpikesSettings, section: Source) -> Plan:
    whole, survey = read_section(section, settings)
    data, survey = (without_held_traces(whole), None) if settings.held_out else (whole, survey)
    target = Target(data, settings, name_of(section, "section"))
    search, impedance = SpikeSearch(target, settings), Impedance(target, settings)
    recipe, chunk = search.recipe(), block_size(search.sites, target.samples)
    frame = target.frame.assign_coords(reflector=np.arange(search.room))
    if survey is not None:
        frame["trace_header"] = ("cmp", "header_byte"), survey.first_headers(), {"units": "1"}
    traces, spikes = ("cmp", "time"), ("cmp", "reflector")
    variables = {
        "reflector_time": Variable(spikes, "s", "two-way time", chunk, "float64"),
        "reflection_coefficient": Variable(spikes, "1", "reflection coefficient", chunk),
        "impedance": Variable(traces, *impedance.meaning, chunk),
        "impedance_std": Variable(traces, impedance.meaning[0], "its standard deviation", chunk),
        "synthetic": Variable(traces, "1", "the reflectors convolved with the wavelet", chunk),
        "residual": Variable(traces, "1", "data less synthetic", chunk),
        "reflector_probability": Variable(
            traces, "1", "probability of a reflector in this sample", chunk
        ),
    }

    def flow(run: Run) -> dict[str, Any]:
        def photograph(ensemble: Ensemble) -> bool:
            epochs = ensemble.effort.epochs
            if ensemble.epoch in {max(round(share * epochs), 1) for share in _SNAPSHOTS}:
                write_group(run.path, f"snapshot_{ensemble.epoch}", _snapshot(search, ensemble))
            return False

        ensemble = run.anneal("anneal", search, recipe, search.preview, LABELS, photograph)
        parts = blocks(search.sites, chunk)
        tasks = [(cmps, ensemble.best_state[cmps]) for cmps in parts]
        count, total, left = np.sum(run.map("finish", _finish_block, tasks, search), axis=0)
        mixture = impedance.write(run, parts, ensemble.states)
        append_variables(run.path, _wavelet(target))
        if settings.held_out:
            score_traces(run.path, whole, target)
        if target.well and target.well.index is not None:
            write_group(run.path, "well", target.well.exhibit(target.scale))
        return {
            "cmps": search.sites,
            "reflectors a trace": float(count / search.sites),
            "noise (share of RMS)": target.noise / target.level,
            "scale": float(target.scale),
            "energy explained (%)": float(100 * (1 - left / total)),
            **mixture,
            **(target.well.facts if target.well else {}),
        }

    moves = search.sites * recipe.limits[0]
    return Plan(frame, variables, flow, seconds=1.5e-6 * moves + impedance.seconds)


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """minus the Bayesian information criterion, for each sample"""
    summary, samples = result.attrs["summary"], result.sizes["time"]
    left = max(1 - summary["energy explained (%)"] / 100, 1e-12)
    return float(-np.log(left) - 2 * summary["reflectors a trace"] * np.log(samples) / samples)


def _finish_block(store: Path, task: tuple[range, Array], search: SpikeSearch) -> list[float]:
    """Returns the number of reflectors, the energy of the data, and that of the residual."""
    cmps, best = task
    target, traces = search.target, search.target.traces(cmps)
    found = np.full((2, len(cmps), search.room), np.nan)
    model = np.zeros(traces.shape)
    for k, (cmp, trace) in enumerate(zip(cmps, traces, strict=True)):
        times, coefficients = _at_zero_temperature(search, cmp, trace, best[k])
        model[k] = target.wavelet.synthetic(times, coefficients, target.samples)
        inside = (times >= target.window[cmp, 0] - 0.5) & (times <= target.window[cmp, 1] + 0.5)
        times, coefficients = times[inside], coefficients[inside]
        found[:, k, : len(times)] = target.seconds(times), coefficients
    data, model = (target.within_window(values, cmps) for values in (traces, model))
    rows = {"synthetic": model * target.scale, "residual": (data - model) * target.scale}
    rows |= {"reflector_time": found[0], "reflection_coefficient": found[1]}
    write_rows(store, cmps.start, rows)
    energies = (float(np.nansum(values**2)) for values in (data, data - model))
    return [int(np.isfinite(found[0]).sum()), *energies]


def _at_zero_temperature(
    search: SpikeSearch, cmp: int, trace: Array, state: Array
) -> tuple[Array, Array]:
    """Solve all coefficients at once. Quiet data can also place its reflectors more finely."""
    fitter, limits = search.fitter(trace), search.limits[cmp]
    fit = fitter.solve(reflectors(state)[0] if trace.any() else np.empty(0))
    if search.is_quiet and len(limits):
        lower, upper = limits[: len(fit.times)].T
        fit = fitter.descend(fit, lower, upper, steps=40)
    elif search.is_quiet:
        fit = fitter.edit(fitter.descend(fit, 0, len(trace) - 1), search.room)
    return fit.times, fit.coefficients


def _snapshot(search: SpikeSearch, ensemble: Ensemble) -> xr.Dataset:
    """The first replica of some traces, as ln impedance within the band that the data has."""
    target, shown = search.target, search.shown()
    models = [
        log_impedance(*reflectors(state), target.samples) for state in ensemble.states[shown, 0]
    ]
    values = np.array(models, np.float32)[:, target.shown]
    values -= low_frequencies(values, target.wavelet, target.noise / target.level)
    coords = {"cmp": target.frame["cmp"].values[shown], "time": target.frame["time"].values}
    attrs = {
        "epoch": ensemble.epoch,
        "temperature": float(np.median(ensemble.history["temperature"][-1])),
    }
    return xr.Dataset({"log_impedance": (("cmp", "time"), values)}, coords, attrs)


def _wavelet(target: Target) -> xr.Dataset:
    wavelet = target.wavelet
    lag = "lag", target.dt * np.arange(-wavelet.half, wavelet.half + 1), {"units": "s"}
    times = target.seconds(wavelet.first + wavelet.spacing * np.arange(len(wavelet.samples)))
    coords = {"lag": lag, "wavelet_time": ("wavelet_time", times, {"units": "s"})}
    return xr.Dataset(
        {"wavelet": (("wavelet_time", "lag"), wavelet.samples, {"units": "1"})}, coords
    )
