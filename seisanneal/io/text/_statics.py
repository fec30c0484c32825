"""Tables of statics: a row for each source station and each receiver station."""

from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.io._files import replacing
from seisanneal.io._statics import ENDS
from seisanneal.io.geometry._stations import station_kinds
from seisanneal.io.text._units import METRES, TIMES
from seisanneal.io.text.tables._reader import read_table
from seisanneal.io.text.tables._table import Table
from seisanneal.messages._errors import InputError

_ROLES = {
    "kind": r"kind|type",
    "static": r"static|statics|correction",
    "x": r"x|easting",
    "y": r"y|northing",
    "station": r"station|number",
}
_COLUMNS = {"x": "x_m", "y": "y_m", "static": "static_s", "static_std": "static_std_s"}


def write_statics(path: Path, result: xr.Dataset) -> None:
    with replacing(path) as draft, draft.open("w", encoding="ascii") as file:
        file.write(",".join(["kind", "station", *_COLUMNS.values()]) + "\n")
        for end in ENDS:
            columns = (result[f"{end}_{name}"].values for name in _COLUMNS)
            for station, x, y, static, std in zip(result[end].values, *columns, strict=True):
                file.write(f"{end},{station},{x:.3f},{y:.3f},{static:.6e},{std:.2e}\n")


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
    return data
