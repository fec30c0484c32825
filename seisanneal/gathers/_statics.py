"""Give gathers the statics that a user names: those of a result, a table or their own headers."""

from typing import Any

import numpy as np
import xarray as xr

from seisanneal.io._inputs import are_angles, labelled, name_of
from seisanneal.io._settings import HEADER_SIGNS
from seisanneal.io._statics import APPLIED, ENDS, STATICS, with_statics
from seisanneal.io.text._statics import read_statics
from seisanneal.io.traces._headers import FIELDS
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

_COORDINATES = {"source": "73-80", "receiver": "81-88"}


def corrected(gathers: xr.DataArray, choice: Any, units: str | None, where: str) -> xr.DataArray:
    """The gathers with the statics that the setting `statics` names, attached as coordinates.

    Args:
        gathers: Shape (cmp, trace, time).
        choice: 'none', 'headers', 'su-headers', or a result or table of statics.
        units: The length unit of a table's coordinates, if it states none.
        where: What messages call the gathers.
    """
    if are_angles(gathers) and not (isinstance(choice, str) and choice == "none"):
        raise InputError(f"{where}: statics are applied before migration, not to angle gathers.")
    if not isinstance(choice, str):
        name = name_of(choice, "statics")
        table = labelled(choice)
        table = read_statics(choice, units) if table is None else table
        if not all(static in table for static in STATICS):
            raise InputError(f"{name}: it holds no statics. Make some with `seisanneal statics`.")
        if applied := gathers.attrs.get(APPLIED):
            note(
                f"{where}: its headers say that statics of up to {1000 * applied:.3g} ms are "
                f"applied already ({FIELDS['tstat']}). Those of {name} are added to them. If they "
                "are the same ones, leave out --statics."
            )
        return with_statics(gathers, np.array([_looked_up(gathers, table, e, name) for e in ENDS]))
    if choice == "estimate":
        raise InputError("Only `velocity` estimates statics. Run `statics`, and give its result.")
    pending = [of_traces(gathers, f"{end}_header_static") for end in ENDS]
    if choice not in HEADER_SIGNS:
        note_pending(gathers, where)
        return gathers
    if pending[0] is None:
        raise InputError(
            f"{where}: its headers hold no statics (bytes 99-102), or mark them as applied "
            f"({FIELDS['tstat']})."
        )
    return with_statics(gathers, HEADER_SIGNS[choice] * np.array(pending))


def note_pending(gathers: xr.DataArray, where: str) -> None:
    """Tell the user of statics that the headers hold and do not mark as applied."""
    if "source_header_static" in gathers.coords:
        total = sum(gathers[f"{end}_header_static"].values for end in ENDS)
        note(
            f"{where}: its headers hold statics of up to {1000 * np.nanmax(np.abs(total)):.3g} ms "
            "that are not marked as applied. --statics headers adds them to the times, and "
            "--statics su-headers subtracts them, as sustatic does."
        )


def of_traces(gathers: xr.DataArray, name: str) -> Array | None:
    """A coordinate as (cmp, trace), NaN where there is no trace; None if the gathers lack it."""
    if name not in gathers.coords:
        return None
    values = gathers[name].variable.set_dims({d: gathers.sizes[d] for d in ("cmp", "trace")})
    return np.where(np.isfinite(gathers["offset"].values), values.values, np.nan)


def places_of(gathers: xr.DataArray, end: str) -> Array | None:
    """x and y of each trace's source or receiver, (cmp, trace, 2)."""
    x, y = (of_traces(gathers, f"{end}_{axis}") for axis in "xy")
    return None if x is None else np.stack([x, 0 * x if y is None else y], axis=2)


def no_stations(where: str, end: str) -> InputError:
    return InputError(
        f"{where}: statics need its {end} stations, and it has no {end} coordinates (header bytes "
        f"{_COORDINATES[end]}, or `{end}_x`), nor records ({FIELDS['fldr']}) whose signed offsets "
        f"follow their CDP numbers. Name a header that numbers them with --{end}-key."
    )


def _looked_up(gathers: xr.DataArray, table: xr.Dataset, end: str, where: str) -> Array:
    """The static in s of each trace's source or receiver, shape (cmp, trace).

    Stations are matched by number if the gathers have numbers. Otherwise they are matched by place,
    within half the spacing of the table's stations.
    """
    from scipy.spatial import KDTree

    live, statics = np.isfinite(gathers["offset"].values), table[f"{end}_static"].values
    found = np.zeros(live.shape)
    if not len(statics):
        return found
    if (numbers := of_traces(gathers, f"{end}_number")) is not None:
        known, wanted, by = table[end].values[:, None], numbers[live][:, None], "number"
    elif (places := places_of(gathers, end)) is not None:
        x, y = (table.get(f"{end}_{axis}", np.nan if axis == "x" else 0) for axis in "xy")
        known, wanted, by = np.stack(np.broadcast_arrays(x, y, statics)[:2], 1), places[live], "x"
    else:
        raise no_stations("The gathers", end)
    if not np.isfinite(known).all():
        raise InputError(f"{where}: not every {end} in it has its {by}. See --{end}-key.")
    tree = KDTree(known)
    spacing = tree.query(known, [2])[0]
    if not spacing.all():
        raise InputError(f"{where}: it has two {end}s at {known[spacing.argmin()].tolist()}.")
    far_offset = np.nanmax(np.abs(gathers["offset"].values))
    reach = 0.5 if by == "number" else min(np.median(spacing) / 2, far_offset)
    distance, nearest = tree.query(wanted)
    if (missed := distance >= reach).all():
        raise InputError(f"{where}: none of its {end}s is in the gathers, by {by}. See --units.")
    if missed.any():
        note(f"{where}: {missed.sum()} traces have a {end} that is not in it, and get no static.")
    found[live] = np.where(missed, 0, statics[nearest])
    return found
