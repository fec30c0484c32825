"""The last stage: fit the model to the first breaks, and write both with the statics."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.gathers.statics._elevations import NearSurface, has_elevations
from seisanneal.gathers.statics._flat_datum import FlatDatum, check_datum, choose_datum
from seisanneal.gathers.statics._tables import station_table
from seisanneal.io._statics import DATUM_ATTRIBUTES, ENDS, datum_summary
from seisanneal.io.store._variables import append_variables
from seisanneal.io.store._writer import update_attributes
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.refraction._geometry import FirstBreaks
from seisanneal.methods.refraction._inputs import ShotRecords, read_traces
from seisanneal.methods.refraction._settings import RefractionSettings
from seisanneal.methods.refraction.model._faulty_shots import faulty_shots
from seisanneal.methods.refraction.model._inversion import Inversion, NearSurfaceModel
from seisanneal.methods.refraction.model._statics import (
    datum_statics,
    fit_near_surface,
    statics_std,
)
from seisanneal.methods.refraction.picking._onsets import filtered
from seisanneal.numerics._arrays import Array
from seisanneal.runs._run import Run

_EXAMPLES = np.array([1, 5, 9])  # tenths of the way through the shots
_MOST_TRACES = 300  # of an example
_MOST_NAMED = 10  # faulty shots, in the notes
_SLOWEST_REFRACTOR = 450.0  # m/s, a third faster than sound in air
_POOR_FIT = 1 / 6  # periods of scatter about the model
_FEW_PICKS = 0.5  # of the traces

Column = tuple[Array, str, str]  # its values, their unit, and what they are


def check_datum_settings(
    gathers: xr.DataArray, records: ShotRecords, settings: RefractionSettings, where: str
) -> None:
    """Refuse before any work a datum or a velocity that the gathers cannot have."""
    if settings.datum and not has_elevations(gathers):
        raise InputError(
            f"{where}: it has no elevations (header bytes 41-48), so its surface is taken to be at "
            "0 m. Give --topography or --sps, or leave out --datum."
        )
    if settings.replacement_velocity:
        elevation = records.geometry.elevation
        datum = elevation.mean() if settings.datum is None else settings.datum
        ground = NearSurface(*(records.stations.of_traces(v) for v in (elevation, 0 * elevation)))
        check_datum(gathers, ground, FlatDatum(datum, settings.replacement_velocity), where)


def write_model(
    run: Run,
    gathers: xr.DataArray,
    records: ShotRecords,
    picks: FirstBreaks,
    period: float,
    settings: RefractionSettings,
    where: str,
) -> dict[str, Any]:
    """Write the result, note what is doubtful in it, and return the figures of the summary."""
    geometry = records.geometry
    inversion, origin = fit_near_surface(geometry, picks, period, settings.weathering_velocity)
    model = inversion.model()
    velocities = [float(np.median(1 / slowness)) for slowness in (model.ground, model.refractor)]
    _check_ground(settings.weathering_velocity, velocities[1], where)
    flat = _flat_datum(gathers, records, model, settings, where)
    statics = datum_statics(geometry, inversion, inversion.parameters, *flat)
    std = run.once("model", lambda: {"std": statics_std(geometry, inversion, *flat, settings.seed)})

    result = station_table(records.stations, records.gathers, statics, std["std"])
    for k, end in enumerate(ENDS):
        own = records.stations.end == k
        for name, (values, unit, text) in _of_stations(records, model, flat).items():
            result[f"{end}_{name}"] = end, values[own], {"units": unit, "long_name": text}
    is_mistimed, is_misplaced = faulty_shots(
        geometry, inversion.parameters, inversion.scatter, period
    )
    tables = {
        "shot": _of_shots(records, inversion, is_mistimed, is_misplaced),
        "arrival": _of_arrivals(records, picks, inversion),
    }
    for dim, columns in tables.items():
        for name, (values, unit, text) in columns.items():
            result[name] = dim, values, {"units": unit, "long_name": text}
    append_variables(run.path, result.merge(_example_shots(records, result, period)))
    attrs = flat._asdict() | {"period": period, "weathering_velocity_from": origin}
    update_attributes(run.path, attrs)

    share = float(np.isfinite(picks.time).mean())
    _note_doubts(where, share, inversion.scatter / period, origin, velocities)
    _note_faulty_shots(where, result)
    return {
        "shots": len(geometry.source),
        "traces with a first break (%)": 100 * share,
        "scatter about the model (ms)": 1000 * inversion.scatter,
        "weathering velocity (m/s)": velocities[0],
        "refractor velocity (m/s)": velocities[1],
        "thickness, median (m)": float(np.median(model.thickness)),
        "error bar, median (ms)": 1000 * float(np.median(std["std"])),
        **datum_summary(attrs),
    }


def _check_ground(given: float | None, refractor: float, where: str) -> None:
    if given and not refractor / 100 < given < refractor:
        raise InputError(
            f"{where}: its refractor has {refractor:.0f} m/s, so the ground above it cannot have "
            f"{given:g} m/s. Give --weathering-velocity in m/s, or leave it out."
        )


def _flat_datum(
    gathers: xr.DataArray,
    records: ShotRecords,
    model: NearSurfaceModel,
    settings: RefractionSettings,
    where: str,
) -> FlatDatum:
    given = {name: getattr(settings, name) for name in DATUM_ATTRIBUTES}
    wanted = {name: value for name, value in given.items() if value is not None}
    if "replacement_velocity" not in {**gathers.attrs, **wanted}:
        wanted["replacement_velocity"] = float(f"{np.median(1 / model.refractor):.3g}")
    if not has_elevations(gathers):
        wanted["datum"] = 0.0
        note(
            f"{where}: it has no elevations, so its surface is taken to be flat, and is the datum."
        )
    base, delay = (
        np.where(records.stations.live, records.stations.of_traces(values), np.nan)
        for values in (records.geometry.elevation - model.thickness, model.thickness * model.ground)
    )
    return choose_datum(gathers, NearSurface(base, delay), wanted, where)


def _of_stations(
    records: ShotRecords, model: NearSurfaceModel, flat: FlatDatum
) -> Mapping[str, Column]:
    elevation = records.geometry.elevation
    height = elevation - model.thickness - flat.datum
    return {
        "elevation": (elevation, "m", "elevation of the surface"),
        "height": (height, "m", "thickness of the replacement layer above the datum"),
        "delay": (model.delay, "s", "delay time of the head wave"),
        "thickness": (model.thickness, "m", "thickness of the slow ground"),
        "weathering_velocity": (1 / model.ground, "m/s", "velocity of the slow ground"),
        "refractor_velocity": (1 / model.refractor, "m/s", "velocity below the slow ground"),
    }


def _of_shots(
    records: ShotRecords, inversion: Inversion, is_mistimed: Array, is_misplaced: Array
) -> Mapping[str, Column]:
    moved = inversion.parameters.misplacement.reshape(-1, 2)
    return {
        "shot_record": (records.record, "1", "number of the record"),
        "shot_source": (records.stations.number[records.geometry.source], "1", "source station"),
        "shot_time_error": (inversion.parameters.trigger, "s", "by how much its arrivals are late"),
        "shot_x_error": (moved[:, 0], "m", "x by its first breaks, less its stated x"),
        "shot_y_error": (moved[:, 1], "m", "y by its first breaks, less its stated y"),
        "shot_is_mistimed": (is_mistimed, "1", "whether its error in time stands out"),
        "shot_is_misplaced": (is_misplaced, "1", "whether its error in place stands out"),
    }


def _of_arrivals(
    records: ShotRecords, picks: FirstBreaks, inversion: Inversion
) -> Mapping[str, Column]:
    geometry = records.geometry
    return {
        "first_break": (picks.time, "s", "time of the first break, before any static"),
        "first_break_std": (picks.std, "s", "standard deviation of the first break"),
        "first_break_model": (inversion.predicted()[0], "s", "time that the model predicts"),
        "arrival_shot": (geometry.shot, "1", "index of the trace's shot"),
        "arrival_receiver": (records.stations.number[geometry.receiver], "1", "receiver station"),
        "arrival_offset": (geometry.offset, "m", "distance from source to receiver"),
    }


def _example_shots(records: ShotRecords, result: xr.Dataset, period: float) -> xr.Dataset:
    """The first arrivals of a few shots, which the report shows."""
    starts = records.geometry.starts
    shots = np.unique((len(starts) - 1) * _EXAMPLES // 10).tolist()
    arrivals = np.concatenate([np.arange(starts[k], starts[k + 1])[:_MOST_TRACES] for k in shots])
    end = result["first_break_model"].values[arrivals].max() + 3 * period
    traces = filtered(*read_traces(records.gathers, records.slots[:, arrivals], end), period)
    dims = "example_trace", "example_time"
    variables = {
        "example_traces": (dims, traces.samples.astype(np.float32), {"units": "1"}),
        "example_arrival": (dims[0], arrivals, {"units": "1", "long_name": "index of its arrival"}),
    }
    return xr.Dataset(variables, {dims[1]: (dims[1], traces.time, {"units": "s"})})


def _note_doubts(
    where: str, share: float, scatter: float, origin: str, velocities: list[float]
) -> None:
    ground, refractor = velocities
    if refractor < _SLOWEST_REFRACTOR:
        note(
            f"{where}: its refractor has only {refractor:.0f} m/s, so the picks may be on the air "
            "wave or on ground roll, with the true first arrivals lost in noise. See the report."
        )
    if share < _FEW_PICKS:
        note(f"{where}: only {share:.0%} of its traces have a first break. See the report.")
    if scatter > _POOR_FIT:
        note(
            f"{where}: its first breaks scatter by {scatter:.2g} periods about the model, so they "
            "or the geometry may be wrong. See the report."
        )
    if origin == "assumed":
        note(
            f"{where}: no direct wave comes first and it has no uphole times, so the velocity of "
            f"the slow ground is not seen. It is taken to be {ground:.0f} m/s, give or take a "
            "third, which widens the error bars. Give it with --weathering-velocity."
        )


def _note_faulty_shots(where: str, result: xr.Dataset) -> None:
    faulty = np.flatnonzero(result["shot_is_mistimed"] | result["shot_is_misplaced"])
    for index in faulty[:_MOST_NAMED]:
        shot = result.isel(shot=index)
        name = f"{where}: the first breaks of record {shot['shot_record'].item()}"
        if shot["shot_is_misplaced"]:
            x, y = (shot[f"shot_{axis}_error"].item() for axis in "xy")
            note(
                f"{name} put its source {np.hypot(x, y):.3g} m from its stated place "
                f"({x:+.1f} m in x, {y:+.1f} m in y). Check its coordinates."
            )
        if shot["shot_is_mistimed"]:
            error = 1000 * shot["shot_time_error"].item()
            seen, cause = ("late", "early") if error > 0 else ("early", "late")
            note(
                f"{name} are {abs(error):.3g} ms {seen}, as if the recorder was triggered {cause}. "
                "The static of its source makes up for that."
            )
    if len(faulty) > _MOST_NAMED:
        note(
            f"{where}: {len(faulty) - _MOST_NAMED} more shots are mistimed or misplaced. See "
            "`shot_is_mistimed` and `shot_is_misplaced` in the result."
        )
