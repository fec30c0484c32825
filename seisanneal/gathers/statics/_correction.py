"""Give gathers the statics that the settings name, down to a flat datum."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.gathers._stations import of_traces
from seisanneal.gathers.statics._elevations import NearSurface, has_elevations, near_surface
from seisanneal.gathers.statics._flat_datum import (
    FlatDatum,
    check_datum,
    choose_datum,
    elevations_matter,
)
from seisanneal.gathers.statics._tables import looked_up, open_table
from seisanneal.io._inputs import are_angles, labelled, name_of
from seisanneal.io._settings import HEADER_SIGNS, StaticsChoice
from seisanneal.io._statics import (
    APPLIED,
    DATUM_ATTRIBUTES,
    DATUM_TIME,
    ENDS,
    HEIGHTS,
    STATICS,
    datum_of,
    with_statics,
)
from seisanneal.io.traces._headers import FIELDS
from seisanneal.messages._errors import InputError, collected_notes, note, silenced_notes
from seisanneal.numerics._arrays import Array
from seisanneal.settings._base import OBJECT, is_xarray


def corrected(
    gathers: xr.DataArray,
    settings: StaticsChoice,
    where: str,
    velocity: Any = None,
    refraction: Any = None,
    can_estimate: bool = False,
) -> xr.DataArray:
    """Attach the statics that the settings name, or the elevation statics that the gathers need.

    Gathers that already have statics or heights are taken as they are, unless others are named.

    Args:
        gathers: Shape (cmp, trace, time).
        settings: Those of the job.
        where: What messages call the gathers.
        velocity: A velocity that the job was given, if any. If it states a datum, that is used.
        refraction: The result that stands for the word `refraction`. See `plan_corrected`.
        can_estimate: Whether the job itself acts on the word `estimate`. If not, it is refused.

    Returns:
        The gathers with their total statics as the coordinates `STATICS`. If those lead to a flat
        datum, they also have the coordinates `HEIGHTS` and the attributes `DATUM_ATTRIBUTES`.
    """
    if not can_estimate:
        refuse_estimate(settings)
    if are_angles(gathers):
        if settings.asks_for_statics():
            raise InputError(
                f"{where}: statics are applied before migration, not to angle gathers."
            )
        return gathers
    if settings.names_statics("refraction") and refraction is None:
        raise InputError(
            "This command does not find refraction statics. Run `refraction`, and give its result "
            "as --statics."
        )
    gathers, wanted = gathers.drop_vars(DATUM_TIME, errors="ignore"), _wanted(settings, velocity)
    sources = [each for each in (refraction, settings.statics_file()) if each is not None]
    added, surveyed = _header_statics(gathers, settings, where), None
    for source in sources:
        name, table = name_of(source, "statics"), open_table(source, settings.units)
        _note_applied(gathers, where, f"Those of {name}")
        if len(datum_of(table)) < len(DATUM_ATTRIBUTES):
            added.append(looked_up(gathers, table, "static", name))
        elif surveyed is None:
            surveyed = _near_surface_of_table(gathers, table, name), datum_of(table)
        else:
            raise InputError(f"{name}: its statics reach the datum, so leave out `refraction`.")

    if surveyed:
        ground, flat = surveyed[0], FlatDatum(**surveyed[1] | wanted)
        check_datum(gathers, ground, flat, where)
    elif HEIGHTS[0] in gathers.coords:
        return _already_at_datum(gathers, wanted, added, where)
    elif found := _elevation_statics(gathers, settings, wanted, bool(added), where):
        ground, flat = found
    else:
        return with_statics(gathers, np.sum(added, axis=0)) if added else gathers
    heights = (ground.elevation - flat.datum).astype(np.float32)
    coords = {
        name: (("cmp", "trace"), heights[k], {"units": "m"}) for k, name in enumerate(HEIGHTS)
    }
    gathers = with_statics(gathers, sum(added, ground.statics(*flat)))
    return gathers.assign_coords(coords).assign_attrs(flat._asdict())


def corrected_as_before(
    gathers: xr.DataArray, attrs: Mapping[Any, Any], found: xr.Dataset | None
) -> xr.DataArray:
    """Correct gathers as an earlier run did, given its attributes and any statics that it holds."""
    stored = {k: v for k, v in attrs["settings"].items() if k in StaticsChoice.model_fields}
    if found is not None:
        stored["statics"] = found
    elif stored.get("statics") in (None, OBJECT, "estimate"):
        stored["statics"] = "auto" if "datum" in attrs else "none"
    if not datum_of(gathers):
        stored |= {name: attrs[name] for name in DATUM_ATTRIBUTES if name in attrs}
    with silenced_notes(), collected_notes():
        return corrected(gathers, StaticsChoice.parse(stored), "The gathers", can_estimate=True)


def refuse_estimate(settings: StaticsChoice) -> None:
    if settings.names_statics("estimate"):
        raise InputError(
            "Only `velocity` and `migrate` estimate statics. Run `statics`, and give its result."
        )


def note_pending(gathers: xr.DataArray, where: str) -> None:
    """Tell the user of statics that the headers hold and do not mark as applied."""
    if "source_header_static" in gathers.coords:
        total = sum(gathers[f"{end}_header_static"].values for end in ENDS)
        note(
            f"{where}: its headers hold statics of up to {1000 * np.nanmax(np.abs(total)):.3g} ms "
            "that are not marked as applied. --statics headers adds them to the times, and "
            "--statics su-headers subtracts them, as sustatic does."
        )


def _wanted(settings: StaticsChoice, velocity: Any) -> dict[str, float]:
    """The datum and replacement velocity that the user gave, or that a given velocity is from."""
    given = {name: getattr(settings, name) for name in DATUM_ATTRIBUTES}
    given = {name: value for name, value in given.items() if value is not None}
    data = velocity if velocity is None or is_xarray(velocity) else labelled(velocity)
    stated = {} if data is None else datum_of(data)
    if name := _differing(given, stated):
        raise InputError(
            f"{name_of(velocity, 'velocity')}: its `{name}` is {stated[name]:g}, not "
            f"{given[name]:g}. Leave out --{name.replace('_', '-')}, or pick it again with that."
        )
    return stated | given


def _differing(first: Mapping[str, float], second: Mapping[str, float]) -> str | None:
    shared = (name for name in first if name in second)
    return next((name for name in shared if not np.isclose(first[name], second[name])), None)


def _header_statics(gathers: xr.DataArray, settings: StaticsChoice, where: str) -> list[Array]:
    """The statics (2, cmp, trace) of the headers, in a list that is empty unless they are named."""
    signs = [sign for word, sign in HEADER_SIGNS.items() if settings.names_statics(word)]
    if signs and "source_header_static" not in gathers.coords:
        raise InputError(
            f"{where}: its headers hold no statics (bytes 99-102), or mark them as applied "
            f"({FIELDS['tstat']})."
        )
    if not settings.asks_for_statics() and HEIGHTS[0] not in gathers.coords:
        note_pending(gathers, where)
    return [s * np.array([of_traces(gathers, f"{e}_header_static") for e in ENDS]) for s in signs]


def _near_surface_of_table(gathers: xr.DataArray, table: xr.Dataset, name: str) -> NearSurface:
    """The near surface that has the statics of a table, at the datum which that table states."""
    datum, velocity = FlatDatum(**datum_of(table))
    statics = looked_up(gathers, table, "static", name)
    if all(height in table for height in HEIGHTS):
        heights = looked_up(gathers, table, "height", name)
    elif has_elevations(gathers):
        heights = near_surface(gathers, "The gathers").elevation - datum
    else:
        heights = -statics * velocity
    heights = np.where(np.isfinite(gathers["offset"].values), heights, np.nan)
    return NearSurface(datum + heights, -statics - heights / velocity)


def _already_at_datum(
    gathers: xr.DataArray, wanted: Mapping[str, float], added: list[Array], where: str
) -> xr.DataArray:
    own = datum_of(gathers)
    if len(own) < len(DATUM_ATTRIBUTES):
        raise InputError(
            f"{where}: with `{HEIGHTS[0]}` it needs the attributes {DATUM_ATTRIBUTES}."
        )
    if name := _differing(wanted, own):
        raise InputError(
            f"{where}: it is corrected already with a `{name}` of {own[name]:g}, not "
            f"{wanted[name]:g}. Start from the raw gathers."
        )
    if added and STATICS[0] in gathers.coords:
        added = [*added, np.array([of_traces(gathers, name) for name in STATICS])]
    return with_statics(gathers, np.sum(added, axis=0)) if added else gathers


def _elevation_statics(
    gathers: xr.DataArray,
    settings: StaticsChoice,
    wanted: Mapping[str, float],
    has_others: bool,
    where: str,
) -> tuple[NearSurface, FlatDatum] | None:
    """Decide whether to apply elevation statics, and tell the user what they did not ask for."""
    is_named = settings.names_statics("elevation")
    if not has_elevations(gathers):
        missing = f"{where}: it has no elevations (header bytes 41-48, or --sps)"
        if is_named:
            raise InputError(f"{missing}, so it can have no elevation statics.")
        if settings.sets_datum():
            note(f"{missing}, so the datum and the replacement velocity are not used.")
        return None
    if is_named or settings.sets_datum():
        _note_applied(gathers, where, "Elevation statics")
        if has_others and not is_named:
            note(f"{where}: a datum is given, so elevation statics are added to the other statics.")
        ground = near_surface(gathers, where)
        return ground, choose_datum(gathers, ground, wanted, where)
    if APPLIED in gathers.attrs or STATICS[0] in gathers.coords:
        return None

    is_declined = has_others or settings.names_statics("none")
    try:
        ground = near_surface(gathers, where)
    except InputError:
        if is_declined:
            return None
        raise
    if not (wanted or elevations_matter(gathers, ground)):
        return None
    low, high = np.nanquantile(ground.elevation, [0, 1])
    relief = f"{where}: its elevations run from {low:.5g} to {high:.5g} m"
    if is_declined:
        advice = " If the other statics do not allow for them, add `elevation`." * has_others
        note(f"{relief}, and no elevation statics are applied.{advice}")
        return None
    flat = choose_datum(gathers, ground, wanted, where)
    note(
        f"{relief}, so elevation statics are applied. Times and velocities are from a datum of "
        f"{flat.datum:g} m, with a replacement velocity of {flat.replacement_velocity:g} m/s. See "
        "--datum and --replacement-velocity, or give --statics none."
    )
    return ground, flat


def _note_applied(gathers: xr.DataArray, where: str, which: str) -> None:
    if applied := gathers.attrs.get(APPLIED):
        note(
            f"{where}: its headers say that statics of up to {1000 * applied:.3g} ms are applied "
            f"already ({FIELDS['tstat']}). {which} are added to them. If they are the same ones, "
            "leave out --statics."
        )
