"""`spikes`: invert a stacked section for reflectors and impedance.

The target window, its wavelet, scale and noise are measured first, with a well's tie if there is
one. `search` then anneals the reflectors of each trace, and `posterior` samples the impedance from
there, after `dip` has reduced the noise.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.io._inputs import Source, name_of, read_section
from seisanneal.io.store._variables import Variable, append_variables, write_group
from seisanneal.methods.spikes._inputs import note_gain, read_target
from seisanneal.methods.spikes._scoring import score_traces, without_held_traces
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.methods.spikes._target import TargetWindow
from seisanneal.methods.spikes.posterior._stages import ImpedanceStages
from seisanneal.methods.spikes.search._stages import anneal, finish_block, plan_search
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import block_size, blocks


def plan(settings: SpikesSettings, section: Source) -> Plan:
    whole, survey = read_section(section, settings)
    data = without_held_traces(whole) if settings.held_out else whole
    where = name_of(section, "section")
    note_gain(section, survey, where)
    target = read_target(data, settings, where)
    search, options = plan_search(target, settings)
    impedance = ImpedanceStages(target, settings)
    chunk = block_size(search.sites, target.samples)
    frame = target.frame.assign_coords(reflector=np.arange(search.room))
    if survey is not None and not settings.held_out:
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
        ensemble = anneal(run, search, options)
        parts = blocks(search.sites, chunk)
        tasks = [(cmps, ensemble.best_state[cmps]) for cmps in parts]
        count, total, unexplained = np.sum(run.map("finish", finish_block, tasks, search), axis=0)
        prior_summary = impedance.write(run, parts, ensemble.states)
        append_variables(run.path, _wavelet(target))
        if settings.held_out:
            score_traces(run.path, whole, target)
        if target.well and target.well.index is not None:
            write_group(run.path, "well", target.well.for_report(target.scale))
        return {
            "cmps": search.sites,
            "reflectors a trace": float(count / search.sites),
            "noise (share of RMS)": target.noise / target.level,
            "scale": float(target.scale),
            "energy explained (%)": float(100 * (1 - unexplained / total)),
            **prior_summary,
            **(target.well.summary if target.well else {}),
        }

    moves = search.sites * options.limits[0]
    return Plan(frame, variables, flow, seconds=1.5e-6 * moves + impedance.seconds)


def score(result: xr.Dataset, inputs: Mapping[str, Any]) -> float:
    """minus the Bayesian information criterion, for each sample"""
    summary, samples = result.attrs["summary"], result.sizes["time"]
    unexplained = max(1 - summary["energy explained (%)"] / 100, 1e-12)
    return float(
        -np.log(unexplained) - 2 * summary["reflectors a trace"] * np.log(samples) / samples
    )


def _wavelet(target: TargetWindow) -> xr.Dataset:
    """Return the wavelet that was used, as a variable of the result."""
    wavelet = target.wavelet
    lag = "lag", target.dt * np.arange(-wavelet.half, wavelet.half + 1), {"units": "s"}
    times = target.seconds(wavelet.first + wavelet.spacing * np.arange(len(wavelet.samples)))
    coords = {"lag": lag, "wavelet_time": ("wavelet_time", times, {"units": "s"})}
    return xr.Dataset(
        {"wavelet": (("wavelet_time", "lag"), wavelet.samples, {"units": "1"})}, coords
    )
