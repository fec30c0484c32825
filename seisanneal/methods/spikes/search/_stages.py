"""The stages that find the reflectors: annealing, and refinement by least squares."""

from pathlib import Path

import numpy as np

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.io._inputs import name_of
from seisanneal.io.store._variables import write_group, write_rows
from seisanneal.io.text.horizons._reader import read_horizons
from seisanneal.messages._errors import InputError
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.methods.spikes._target import TargetWindow
from seisanneal.methods.spikes.display._snapshot import snapshot
from seisanneal.methods.spikes.search._problem import reflectors
from seisanneal.methods.spikes.search._search import SpikeSearch
from seisanneal.numerics._arrays import Array
from seisanneal.runs._annealing_options import annealing_options
from seisanneal.runs._run import Run

_LABELS = {"axis": "Time (s)", "value": "Synthetic", "site": "CMP"}
_SNAPSHOTS = (0.0, 0.1, 0.4, 1.0)  # shares of the epochs, after which a replica is kept
_START_TEMPERATURE = 12.0


def plan_search(
    target: TargetWindow, settings: SpikesSettings
) -> tuple[SpikeSearch, AnnealingOptions]:
    """Set up the search, with the horizons if any are given, and decide how long it anneals."""
    search = _search(target, settings)
    periods, horizons = target.samples / target.wavelet.period, search.limits.shape[1]
    # A short line has few neighbours to copy good solutions from, so it gets more effort.
    effort = np.sqrt(np.clip(60 / search.sites, 1, 16))
    return search, annealing_options(
        settings,
        replicas=int(4 * effort),
        epochs=30,
        moves=int(effort * max(20 * periods, 40 * horizons)),
        start=None if horizons else _START_TEMPERATURE,
        floor=0,
        numbers=search.sites * (1 + 2 * search.room),
    )


def _search(target: TargetWindow, settings: SpikesSettings) -> SpikeSearch:
    if settings.horizons is None:
        return SpikeSearch(target, settings)
    horizons = read_horizons(settings.horizons, settings, target.frame)
    search = SpikeSearch(target, settings, np.array([horizon.times for horizon in horizons]).T)
    slack = search.limits - search.separation * (1 + 1e-9) * np.arange(len(horizons))[:, None]
    if np.isnan(slack).all() or (np.fmax.accumulate(slack[..., 0], 1) > slack[..., 1]).any():
        where = name_of(settings.horizons, "horizon array")
        raise InputError(
            f"{where}: its horizons lie outside the window, or too close together "
            "for their reflectors to keep apart. See --leeway and --separation."
        )
    return search


def anneal(run: Run, search: SpikeSearch, options: AnnealingOptions) -> Ensemble:
    def keep_snapshot(ensemble: Ensemble) -> bool:
        epochs = ensemble.allocation.epochs
        if ensemble.epoch in {max(round(share * epochs), 1) for share in _SNAPSHOTS}:
            write_group(run.path, f"snapshot_{ensemble.epoch}", snapshot(search, ensemble))
        return False

    return run.anneal("anneal", search, options, search.preview, _LABELS, keep_snapshot)


def finish_block(store: Path, task: tuple[range, Array], search: SpikeSearch) -> list[float]:
    """Refine the best reflectors of some CMPs, and write them with their synthetic and residual.

    Returns:
        The number of reflectors, the energy of the data, and the energy of the residual.
    """
    cmps, best = task
    target, traces = search.target, search.target.traces(cmps)
    found = np.full((2, len(cmps), search.room), np.nan)
    model = np.zeros(traces.shape)
    for k, (cmp, trace) in enumerate(zip(cmps, traces, strict=True)):
        times, coefficients = _refined(search, cmp, trace, best[k])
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


def _refined(search: SpikeSearch, cmp: int, trace: Array, state: Array) -> tuple[Array, Array]:
    """Solve all coefficients of a trace together. If the noise is low, refine the times too."""
    fitter, limits = search.fitter(trace), search.limits[cmp]
    fit = fitter.solve(reflectors(state)[0] if trace.any() else np.empty(0))
    if search.has_low_noise and len(limits):
        lower, upper = limits[: len(fit.times)].T
        fit = fitter.descend(fit, lower, upper, steps=40)
    elif search.has_low_noise:
        fit = fitter.improve_number(fitter.descend(fit, 0, len(trace) - 1), search.room)
    return fit.times, fit.coefficients
