"""The curves and the header of a well, from LAS or from xarray."""

import io
import logging
import re
from itertools import takewhile
from pathlib import Path
from statistics import mode
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from seisanneal.io.text._lines import Line, read_text
from seisanneal.io.text._numbers import is_huge, is_nines
from seisanneal.io.text._units import METRES
from seisanneal.messages._errors import InputError, note
from seisanneal.numerics._arrays import Array

_X, _Y = ("X", "XCOORD", "XWELL", "EAST", "EASTING"), ("Y", "YCOORD", "YWELL", "NORTH", "NORTHING")
_ELEVATIONS = ("EKB", "KB", "EREF", "EDF", "DF", "ELZ")
_LENGTHS = dict.fromkeys(["m", "meter", "meters", "metre", "metres"], "m")
_LENGTHS |= dict.fromkeys(["f", "ft", "feet"], "ft")
_SMALL_LENGTHS = {"cm": 0.01, "mm": 0.001, "in": 0.0254}  # in m
_SMALL_LENGTHS |= dict.fromkeys(["0.1in", ".1in"], 0.00254)  # as logs that were DLIS files have


class Location(NamedTuple):
    """The map coordinates of a well, with their unit if it is stated."""

    x: float
    y: float
    unit: str | None


class Curve(NamedTuple):
    data: Array  # NaN in a gap
    unit: str
    description: str = ""


class Logs(NamedTuple):
    """The curves of a well, in the file's own units, with what its header says."""

    path: Path
    depth: Array  # in `unit`, along the hole
    unit: str
    curves: dict[str, Curve]  # by mnemonic; two of one name are DT:1 and DT:2
    location: Location | None
    name: str = ""
    elevation: float | None = None  # of depth zero above the sea, m


def metres_in(unit: str) -> float | None:
    """The length of a curve's unit in m, or None if it is not a unit of length."""
    return METRES.get(_LENGTHS.get(unit.lower(), "")) or _SMALL_LENGTHS.get(unit.lower())


def is_las(lines: list[Line]) -> bool:
    return any(re.match(r"\s*~(V|C|Log_D)", text, re.IGNORECASE) for _, text in lines[:1000])


def read_las(path: Path) -> Logs:
    log = _parse(path)
    curves = {c.mnemonic: Curve(_values(c), c.unit, c.descr) for c in log.curves}
    if len(curves) < 2 or len(depth := next(iter(curves.values())).data) < 2:
        raise InputError(f"{path}: it has no logs.")
    first = log.curves[0]
    stated = "." * first.mnemonic.endswith(".") + first.unit  # lasio splits DEPT..1IN wrongly.
    spelling = (stated if metres_in(stated) else str(log.index_unit)).lower()
    if (metre := metres_in(spelling)) is None:
        has = f"is in '{stated}'" if stated else "has no unit"
        raise InputError(f"{path}: its first curve {has}, and must be a depth in M or FT.")
    unit = _LENGTHS.get(spelling, "m")
    if spelling in _SMALL_LENGTHS:
        note(f"{path}: its depths are converted to m, and any that state no unit are taken as m.")
        depth = metre * depth
        curves[first.mnemonic] = Curve(depth, unit, first.descr)
    steps = np.sign(np.diff(depth[np.isfinite(depth)]))
    if min(np.sum(steps > 0), np.sum(steps < 0)) > 0.05 * len(steps):
        raise InputError(f"{path}: its depths rise and fall. Has a row lost or gained a value?")
    header = {item.mnemonic: item for item in [*log.params, *log.well]}
    name = str(header["WELL"].value) if "WELL" in header else ""
    return Logs(path, depth, unit, curves, _location(header), name, _elevation(header, unit))


def logs_of(data: xr.Dataset, where: Path) -> Logs:
    """The logs of a dataset that has a variable for each curve."""
    if list(data.dims) != ["depth"] or "depth" not in data.coords:
        raise InputError(f"{where}: its logs must lie along the one coordinate `depth`.")
    curves = {
        str(name).upper(): Curve(values.values.astype(float), values.attrs.get("units", ""))
        for name, values in data.data_vars.items()
        if values.dtype.kind in "fiu"
    }
    placed = "x" in data.coords and "y" in data.coords
    location = Location(float(data["x"]), float(data["y"]), "m") if placed else None
    return Logs(where, data["depth"].values, "m", curves, location)


def _parse(path: Path) -> Any:
    import lasio

    logging.getLogger("lasio").setLevel(logging.ERROR)
    head, *rest = re.split(r"(?mi)^(?= *~(?:A|Log_Data))", read_text(path), maxsplit=1)
    title, *rows = "".join(rest).split("\n")
    rows = _rows_for_lasio(path, rows, bool(re.search(r"(?mi)^ *DLM *\.\s*TAB", head)))
    head = re.sub(r"(?mi)^ *DLM *\..*", "", head)
    try:
        log = lasio.read(io.StringIO(head + "\n".join([title, *rows])))
    except Exception as error:  # lasio raises many kinds, and none of its own
        cause = str(error).strip().rpartition("\n")[2][:200]
        raise InputError(f"{path}: it is not a LAS file that lasio reads ({cause}).") from None
    if not re.search(r"(?mi)^\s*WRAP\s*\.\s*Y", head):
        _refuse_shifted_rows(path, head.count("\n") + 2, rows, len(log.index) if log.curves else 0)
    return log


def _rows_for_lasio(path: Path, rows: list[str], has_tabs: bool) -> list[str]:
    """Separate the values by spaces, and replace the stars of an overflow by NaN.

    lasio would take a comma for a decimal mark, and stars for text.
    """
    first = next((row.strip() for row in rows if row.strip()[:1] not in ("", "#")), "")
    if not first:
        raise InputError(f"{path}: it has no rows of logs under ~A, so it is no whole LAS file.")
    has_commas = "," in first and ("." in first or len(first.split()) == 1)
    if delimiter := "\t" if has_tabs else "," * has_commas:
        cells = (row.split(delimiter) if delimiter in row else row.split() for row in rows)
        rows = [" ".join("_".join(cell.split()) or "NaN" for cell in row) for row in cells]
    # Fortran fills a field with stars when the number is too wide for it.
    if overflows := sum("***" in row for row in rows):
        note(f"{path}: the stars in {overflows} of its rows are read as gaps.")
    return [re.sub(r"\*{3,}", " NaN ", row) for row in rows] if overflows else rows


def _refuse_shifted_rows(path: Path, first: int, rows: list[str], samples: int) -> None:
    """Refuse a row that has more or fewer values than most.

    lasio fills a short row from the next, which puts every later value in the wrong curve.
    """
    own = takewhile(lambda row: not row.lstrip().startswith("~"), rows)
    counts = {
        n: len(row.split()) for n, row in enumerate(own, first) if re.match(r"\s*[^#\s]", row)
    }
    usual = mode(counts.values()) if counts and len(counts) != samples else None
    for n, count in counts.items():
        if usual and count != usual:
            raise InputError(
                f"{path}, line {n}: it has {count} values, and most rows have {usual}."
            )


def _values(curve: Any) -> Array:
    """The values of a curve, with NaN for any usual null. The header's NULL is often wrong."""
    values = np.array(pd.to_numeric(curve.data, errors="coerce"), float)
    could_be_measured = (values >= 0) & (values <= 5e4)  # as a depth of 9999 ft could
    return np.where((is_nines(values) & ~could_be_measured) | is_huge(values), np.nan, values)


def _location(header: dict[str, Any]) -> Location | None:
    """The well's place, from items for x and y, or from a LOC such as `X = 606554 Y = 6080126`."""
    x, y = (next((header[name] for name in names if name in header), None) for names in (_X, _Y))
    if x is not None and y is not None:
        text, unit = f"X={x.value} Y={y.value}", x.unit
    elif "LOC" in header:
        text, unit = str(header["LOC"].value), header["LOC"].unit
    else:
        return None
    number = r"\s*[=:]\s*(-?\d+\.?\d*)\s*(m|ft)?"
    if not (found := re.fullmatch(rf"\s*X{number}[\s,;]+Y{number}\s*", text, re.IGNORECASE)):
        return None
    return Location(float(found[1]), float(found[3]), _LENGTHS.get((found[2] or unit).lower()))


def _elevation(header: dict[str, Any], unit: str) -> float | None:
    """The height of depth zero above the sea, in m. `unit` serves if the item states none."""
    for item in (header[name] for name in _ELEVATIONS if name in header):
        found = re.fullmatch(r"(-?\d+\.?\d*)\s*([a-z]*)", str(item.value).strip().lower())
        if found and not is_nines(np.array(float(found[1]))):
            return float(found[1]) * METRES[_LENGTHS.get(found[2] or item.unit.lower(), unit)]
    return None
