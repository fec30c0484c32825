"""Tables of statics: a row for each source station and each receiver station."""

from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.io._files import replacing
from seisanneal.io._statics import DATUM_ATTRIBUTES, ENDS, HEIGHTS, datum_of
from seisanneal.io.geometry._stations import station_kinds
from seisanneal.io.text._units import LENGTHS, METRES, TIMES
from seisanneal.io.text.tables._reader import read_table
from seisanneal.io.text.tables._table import Table
from seisanneal.messages._errors import InputError
from seisanneal.numerics._arrays import Array

_ROLES = {
    "kind": r"kind|type",
    "static": r"static|statics|correction",
    "x": r"x|easting",
    "y": r"y|northing",
    "station": r"station|number",
    "datum": r"datum",
    "replacement_velocity": r"replacement",
    "height": r"height",
}
_COLUMNS = {"x": "x_m", "y": "y_m", "static": "static_s", "static_std": "static_std_s"}
_DATUM_COLUMNS = ("height_m", "datum_m", "replacement_velocity_m/s")


def write_statics(path: Path, result: xr.Dataset) -> None:
    """Write a row for each station. Statics that reach a datum state it in every row."""
    datum = datum_of(result)
    has_datum = len(datum) == len(DATUM_ATTRIBUTES) and HEIGHTS[0] in result
    names = ["kind", "station", *_COLUMNS.values(), *(_DATUM_COLUMNS if has_datum else ())]
    with replacing(path) as draft, draft.open("w", encoding="ascii") as file:
        file.write(",".join(names) + "\n")
        for end in ENDS:
            columns = (result[f"{end}_{name}"].values for name in _COLUMNS)
            rows = zip(result[end].values, *columns, strict=True)
            lines = [f"{end},{k},{x:.3f},{y:.3f},{t:.6e},{std:.2e}" for k, x, y, t, std in rows]
            if has_datum:
                shared = ",".join(f"{datum[name]:.10g}" for name in DATUM_ATTRIBUTES)
                pairs = zip(lines, result[f"{end}_height"].values, strict=True)
                lines = [f"{line},{height:.3f},{shared}" for line, height in pairs]
            file.writelines(f"{line}\n" for line in lines)


def read_statics(source: Path | Table, units: str | None) -> xr.Dataset:
    """Read a table as the variables of a result of `statics`.

    `units` is the unit of coordinates whose header states none.
    """
    table = source if isinstance(source, Table) else read_table(source)
    path = table.path
    found = table.find(_ROLES, ignored="std")
    if not {"kind", "static"} <= set(found) or not {"x", "station"} & set(found):
        has = f"the columns {table.names}" if table.names else "no header"
        raise InputError(f"{path}: it has {has}. Name them kind, station, x, y and static_ms.")
    if not (unit := table.unit(found["static"], TIMES)):
        raise InputError(f"{path}: its statics have no unit. Name them static_ms or static_s.")
    blank = np.full(len(table.rows), np.nan)
    columns = {role: table.values(column) for role, column in found.items() if role != "kind"}
    for row in np.flatnonzero(np.isnan(columns["static"]))[:1]:
        raise InputError(f"{table.at(row)}: its static is blank.")
    length = table.unit_of(found["x"], "x") or units if "x" in found else None
    metre, kinds, data = METRES[length or "m"], station_kinds(table, found["kind"]), xr.Dataset()
    for end in ENDS:
        data[f"{end}_static"] = end, columns["static"][kinds == end] * (1e-3 if unit == "ms" else 1)
        data[f"{end}_x"] = end, metre * columns.get("x", blank)[kinds == end]
        data[f"{end}_y"] = end, metre * columns.get("y", np.zeros(len(blank)))[kinds == end]
        data[end] = columns.get("station", blank)[kinds == end]
    if not set(DATUM_ATTRIBUTES) <= set(found):
        return data

    def in_metres(role: str) -> Array:
        return columns[role] * METRES[table.unit(found[role], LENGTHS) or length or units or "m"]

    for name in DATUM_ATTRIBUTES:
        values = in_metres(name)
        if not (values == values[0]).all() or (name != "datum" and values[0] <= 0):
            raise InputError(f"{path}: every row needs the same {table.name(found[name])}.")
        data.attrs[name] = float(values[0])
    if "height" in found and np.isfinite(heights := in_metres("height")).all():
        data = data.assign({f"{end}_height": (end, heights[kinds == end]) for end in ENDS})
    return data
