"""Read and check what is to be migrated: gathers or a stack, and where their traces lie."""

import numpy as np
import xarray as xr

from seisanneal.gathers._stations import of_traces, places_of
from seisanneal.gathers._survey_scale import SurveyScale
from seisanneal.gathers.statics._floating_datum import at_floating_datum
from seisanneal.io._inputs import Source, are_angles, labelled, read_gathers, read_section
from seisanneal.io._statics import DATUM_TIME, ENDS, HEIGHTS
from seisanneal.messages._errors import InputError, note
from seisanneal.methods.migration._geometry import (
    Geometry,
    OffsetClasses,
    line_geometry,
    offset_classes,
    survey_geometry,
)
from seisanneal.methods.migration._settings import MigrateSettings
from seisanneal.methods.migration.kirchhoff._operator import Parameters
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.seismic._blocks import block_size, fetch
from seisanneal.seismic._conditioning import Conditioning
from seisanneal.seismic._neighbours import bin_positions
from seisanneal.seismic._spectra import rough_period

_LEAST_CMPS = 4
_SAMPLED = 32  # traces of a stack, on which its period is measured


class MigrationInput:
    """The traces to be migrated, with all that the operator must know of them.

    Attributes:
        gathers: Lazy, and read at their floating datum if they have one. A stack is gathers of
            one trace at zero offset.
        is_stack: Whether the input was a stack.
        scale: The scale of the gathers. A stack has none.
        steps: How each gather is conditioned before it is migrated.
        geometry: Where the bins are.
        classes: The offset classes.
        parameters: Those of the operator.
        where: What messages call the input.
    """

    def __init__(self, settings: MigrateSettings, gathers: xr.DataArray, where: str) -> None:
        self.gathers, self.where = at_floating_datum(gathers), where
        self.is_stack = not np.nan_to_num(gathers["offset"].values).any()
        self.geometry = _geometry(self.gathers, settings.cmp_spacing, self.is_stack, where)
        self._has_stations = not settings.cmp_spacing and _has_stations(self.gathers)
        time, offsets = self.gathers["time"].values, self.gathers["offset"].values
        dt = float(time[1] - time[0])
        if self.is_stack:
            self.scale, self.steps = None, Conditioning()
            sample = fetch(self.gathers, evenly(len(self.gathers), _SAMPLED)).values[:, 0]
            period = rough_period(np.nan_to_num(sample)) * dt
        else:
            self.scale = SurveyScale(self.gathers)
            self.steps, period = self.scale.steps(settings, top=True), self.scale.period
            if self.scale.is_flat:
                raise InputError(
                    f"{where}: its reflections are already flat, so NMO seems to have been "
                    "applied. Migration needs gathers without it, or else their stack."
                )
        self.classes: OffsetClasses = offset_classes(offsets, settings.offset_classes)
        self.parameters = Parameters(
            time=time,
            bin_sizes=self.geometry.bin_sizes,
            offsets=self.classes.offsets,
            largest_offset=float(np.nanmax(np.abs(offsets))),
            period=period,
            highest=self.steps.band[3] if self.steps.band else 0.5 / dt,
            max_angle=settings.max_angle,
            max_aperture=settings.aperture or np.inf,
            stretch=settings.stretch,
            bends=settings.rays == "bent",
            replacement=gathers.attrs["replacement_velocity"]
            if HEIGHTS[0] in gathers.coords
            else 0,
        )
        if self.scale and max(self.geometry.bin_sizes) > self.scale.velocities[1] * period:
            raise InputError(
                f"{where}: its CMPs are {max(self.geometry.bin_sizes):.4g} m apart, which is more "
                "than a wavelength, and too far apart to be migrated. Check the coordinates with "
                "`seisanneal info`, and see --cmp-spacing."
            )
        if self.parameters.max_aperture < 2 * max(self.geometry.bin_sizes):
            raise InputError(
                f"aperture is in metres, and must span two bins of {where}, which is "
                f"{2 * max(self.geometry.bin_sizes):.3g} m."
            )

    def of_traces(self) -> dict[str, Array]:
        """The offset of each trace (cmp, trace), and what is known of its source and receiver."""
        known = {"offset": self.gathers["offset"].values}
        for end in ENDS:
            if self._has_stations and (places := places_of(self.gathers, end)) is not None:
                known |= {f"{end}_x": places[..., 0], f"{end}_y": places[..., 1]}
        for name in {*HEIGHTS, DATUM_TIME} & set(self.gathers.coords):
            known[name] = np.nan_to_num(of_traces(self.gathers, name))
        return known


def read_traces(settings: MigrateSettings, source: Source, where: str) -> tuple[xr.DataArray, bool]:
    """Open gathers, or a stack as gathers of one trace. Also returns whether it is a stack."""
    data = labelled(source)
    if data is None or {"trace", "offset"} & set(data.dims):
        try:
            gathers = read_gathers(source, settings)
        except InputError as refusal:
            return _as_gathers(_stack_or(refusal, settings, source), settings, where), True
        if are_angles(gathers):
            raise InputError(f"{where}: angle gathers are migrated already.")
        if gathers.sizes["trace"] == 1:
            note(
                f"{where}: it has one trace for each CMP, and is migrated at the offsets in its "
                "headers. If it is a stack, give --offsets 0:0."
            )
        return gathers, False
    return _as_gathers(read_section(source, settings)[0], settings, where), True


def _stack_or(refusal: InputError, settings: MigrateSettings, source: Source) -> xr.DataArray:
    """Read a stack from what was refused as gathers. If it is none, that refusal stands."""
    try:
        section = read_section(source, settings)[0]
    except InputError:
        raise refusal from None
    if settings.velocity is None:
        refusal.add_note("If it is a stack, give the velocity to migrate it with, as --velocity.")
        raise refusal
    return section


def _as_gathers(section: xr.DataArray, settings: MigrateSettings, where: str) -> xr.DataArray:
    if settings.asks_for_statics() or settings.names_statics("estimate"):
        raise InputError(
            f"{where}: it is a stack, and statics and a datum are applied before stacking."
        )
    # As a Dask array it gains an axis without being read.
    chunked = section.chunk(cmp=block_size(len(section), section.sizes["time"]))
    places = [name for name in chunked.coords if str(name).startswith(ENDS)]
    gathers = chunked.drop_vars(places).expand_dims("trace", 1)
    offset = ("cmp", "trace"), np.zeros((len(section), 1)), {"units": "m"}
    return gathers.assign_coords(offset=offset)


def _geometry(
    gathers: xr.DataArray, spacing: tuple[float, ...] | None, is_stack: bool, where: str
) -> Geometry:
    if gathers.attrs.get("shots") or len(gathers) < _LEAST_CMPS:
        kind = "shot records" if gathers.attrs.get("shots") else f"{len(gathers)} CMPs"
        raise InputError(
            f"{where}: migration needs a line or a survey of CMPs, and this has {kind}. CMPs come "
            "from CDP numbers (header bytes 21-24), or from coordinates with --bin-size."
        )
    dimensions, numbers = bin_positions(gathers.coords).shape[1], gathers["cmp"].values
    if dimensions == 2 and not {"inline", "crossline"} <= set(gathers.coords):
        raise InputError(f"{where}: a 3-D survey needs the coordinates `inline` and `crossline`.")
    if dimensions == 2 and not is_stack and (spacing or not _has_stations(gathers)):
        raise InputError(
            f"{where}: 3-D migration needs the direction of each offset, and so takes its bins "
            "from the coordinates of the sources and receivers. See --sps, and give no "
            "--cmp-spacing."
        )
    lines = numbers[:, None]
    if dimensions == 2:
        lines = np.column_stack([gathers["inline"], gathers["crossline"]])
    if spacing:
        steps = [np.gcd.reduce(np.diff(np.unique(each))) for each in lines.astype(int).T]
        centres = np.zeros((len(numbers), 2))
        centres[:, :dimensions] = lines / steps * np.resize(spacing, dimensions)
    else:
        centres = _midpoints(gathers)
    geometry = None
    if np.isfinite(centres).all():
        lines = lines.astype(int)
        geometry = (
            line_geometry(lines[:, 0], centres)
            if dimensions == 1
            else survey_geometry(lines, centres)
        )
    if geometry is None or not min(geometry.bin_sizes) > 1e-6:
        raise InputError(
            f"{where}: migration needs the distance between its CMPs, and their coordinates do "
            "not give it (header bytes 73-88 or 181-188). Give it in metres, as --cmp-spacing."
        )
    return geometry


def _has_stations(gathers: xr.DataArray) -> bool:
    """Whether the source and the receiver of every trace have coordinates."""
    recorded = np.isfinite(gathers["offset"].values)
    places = [places_of(gathers, end) for end in ENDS]
    return all(each is not None and np.isfinite(each[recorded]).all() for each in places)


def _midpoints(gathers: xr.DataArray) -> Array:
    """The x and y of each CMP, or NaN if the gathers have no coordinates."""
    source, receiver = (places_of(gathers, end) for end in ENDS)
    if "x" in gathers.coords:
        x = gathers["x"].values
        return np.column_stack([x, gathers["y"].values if "y" in gathers.coords else 0 * x])
    if source is None or receiver is None:
        return np.full((len(gathers), 2), np.nan)
    return np.ma.masked_invalid(source + receiver).mean(axis=1).filled(np.nan) / 2
