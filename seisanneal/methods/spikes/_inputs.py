"""Read and check what `spikes` is given: the target window, the wavelet and the well."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.io._inputs import Source, labelled, name_of
from seisanneal.io.text.horizons._reader import read_horizons
from seisanneal.io.text.wavelets._reader import read_wavelets
from seisanneal.io.traces._survey import Survey
from seisanneal.io.traces.segy._layout import SIGNATURE
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.spikes._checks import check_times, check_wavelet
from seisanneal.methods.spikes._gain import AGC, BALANCING, gain_in_headers
from seisanneal.methods.spikes._settings import SpikesSettings
from seisanneal.methods.spikes._target import TargetWindow, WindowSample, finite
from seisanneal.methods.spikes._wavelet import named_wavelet
from seisanneal.methods.spikes.well._inputs import read_tied_well
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.runs._frame import frame_of
from seisanneal.seismic._blocks import fetch
from seisanneal.seismic._wavelets import Wavelet, rotated

_SAMPLED = 48  # traces from which the wavelet, the scale and the noise are measured
# The settings that apply only together with another.
_NEEDS = {"leeway": "horizons", "tie": "well", "curves": "well", "well_name": "well"}


def read_target(section: xr.DataArray, settings: SpikesSettings, where: str) -> TargetWindow:
    """Find what to invert in a section (cmp, time), which messages call `where`."""
    time = section["time"].values
    dt = float(time[1] - time[0])
    edges = (_window(section, settings, where) - time[0]) / dt
    rows = slice(int(np.ceil(edges.min() - 1e-6)), int(np.floor(edges.max() + 1e-6)) + 1)
    cmps = evenly(len(section), _SAMPLED)
    traces = finite(fetch(section[:, rows], cmps).values)
    is_live = traces.any(axis=1)
    if not is_live.any():
        raise InputError(f"{where}: its traces are zero throughout the window.")
    frame = frame_of(section.isel(time=rows), "time")
    sample = WindowSample(frame, rows, edges, cmps[is_live], traces[is_live])

    wavelets = _wavelets(settings, sample.traces, dt)
    wavelet = Wavelet(wavelets)
    check_wavelet(wavelet, sample.traces, len(time), dt, where)
    check_times(settings, time, wavelet.period * dt, where)
    _note_idle_settings(settings)
    well = read_tied_well(section, rows, wavelets, settings)
    return TargetWindow(section, sample, well.wavelets if well else wavelets, well, settings, where)


def note_gain(source: Source, survey: Survey | None, where: str) -> None:
    """Say so if a stack's own records show that its amplitudes were evened out."""
    data = None if survey else labelled(source)
    headers = survey.headers() if survey else data.get("trace_header") if data else None
    kept = {} if headers is None else headers.attrs
    text = kept.get("text", "")
    gain = gain_in_headers(text, bytes.fromhex(kept.get("binary", "")))
    if data and "stack" in data and isinstance(made_with := data.attrs.get("settings"), dict):
        gain = {"agc": AGC, "balance": BALANCING}.get(made_with.get("gain", "none"))
    effect = (
        "Its amplitudes are then not in proportion to reflectivity, so the coefficients and the "
        "impedance will be wrong in size. Invert a stack that is made with `stack --gain none`."
    )
    if gain:
        note(f"{where}: it was made with {gain}. {effect}")
    elif f"{SIGNATURE}: stack " in text and not re.search(r"\bgain\b", text, re.IGNORECASE):
        note(f"{where}: it does not record its gain, and the default is AGC. {effect}")


def _note_idle_settings(settings: SpikesSettings) -> None:
    for name, needed in _NEEDS.items():
        is_given = getattr(settings, name) != SpikesSettings.model_fields[name].default
        if is_given and getattr(settings, needed) is None:
            note(f"The setting `{name}` has no effect without `{needed}`.")


def _wavelets(settings: SpikesSettings, traces: Array, dt: float) -> Array:
    given = settings.wavelet
    if isinstance(given, Path) and not given.exists():
        raise InputError(
            f"{given}: no such file. Other wavelets are ricker:F, ormsby:F,F,F,F and estimate."
        )
    if isinstance(given, str):
        return rotated(named_wavelet(given, traces, dt), settings.rotation)
    return rotated(read_wavelets(given, dt, settings), settings.rotation)


def _window(section: xr.DataArray, settings: SpikesSettings, where: str) -> Array:
    """Return the first and the last time of the window on each trace in s, (cmp, 2)."""
    time, frame = section["time"].values, frame_of(section)
    edges = np.tile([time[0], time[-1]], (len(section), 1))
    sides = (settings.tmin, settings.top, np.maximum), (settings.tmax, settings.base, np.minimum)
    for side, (limit, file, narrower) in enumerate(sides):
        if limit is not None:
            edges[:, side] = narrower(edges[:, side], limit)
        if file is not None:
            horizon, *others = read_horizons(file, settings, frame)
            if others:
                raise InputError(
                    f"{name_of(file, 'horizon array')}: an edge of the window is one horizon, "
                    f"not {1 + len(others)}."
                )
            edges[:, side] = narrower(edges[:, side], horizon.bridged)
    edges = edges.clip(time[0], time[-1])
    if np.diff(edges).max() < 4 * (time[1] - time[0]):
        raise InputError(
            f"{where}: the target window holds under five of its samples, which run from "
            f"{time[0]:g} to {time[-1]:g} s. --tmin and --tmax are in seconds."
        )
    return edges
