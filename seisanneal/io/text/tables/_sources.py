"""Make tables of text files and of xarray objects alike, so that one reader serves both."""

from collections.abc import Callable, Mapping
from pathlib import Path

import xarray as xr

from seisanneal.io._files import expand
from seisanneal.io._inputs import Source, labelled, name_of
from seisanneal.io.text.tables._table import Table
from seisanneal.messages._errors import InputError

_MOST_ROWS = 5_000_000


def read_tables(
    source: Source | Table,
    role: str,
    unnamed: str,
    units: Mapping[str, str],
    read: Callable[[Path], Table],
    given_names: list[str] | None,
) -> list[Table]:
    """The table of each file, or the one of an xarray object.

    Args:
        source: Files, the table that has been parsed from one, or an object with a column for each
            variable and coordinate.
        role: What messages call an object.
        unnamed: What a DataArray without a name holds.
        units: The unit of an object's column that states none, by name; under "" for any other
            variable. xarray is in SI unless it says otherwise.
        read: Makes the table of a file.
        given_names: The user's names for the columns of a file.
    """
    if isinstance(source, Table):
        return [source.named(given_names)]
    if isinstance(source, xr.DataArray) and source.name is None:
        source = source.rename(unnamed)
    data = labelled(source)
    if data is None:
        return [read(path).named(given_names) for path in expand(source)]
    return [_table_of(data, Path(name_of(source, role)), units)]


def _table_of(data: xr.Dataset, where: Path, units: Mapping[str, str]) -> Table:
    size = max((values.size for values in data.data_vars.values()), default=0)
    if not data.dims or not 0 < size <= _MOST_ROWS:
        raise InputError(f"{where}: as a table it must have 1 to {_MOST_ROWS:,} rows.")
    frame, names, columns = data.to_dataframe().reset_index(), [], []
    for name in frame.columns:
        # A dimension that only counts rows, as one from pandas does, says nothing.
        if name == "index" or (name not in data.variables and len(data.dims) == 1):
            continue
        usual = units.get(name, units.get("") if name in data.data_vars else None)
        unit = data[name].attrs.get("units", usual) if data[name].dtype.kind in "fiu" else None
        names.append(f"{name} ({unit})" if unit not in (None, "1") else str(name))
        columns.append([str(cell) for cell in frame[name].tolist()])
    rows = [(n, list(cells)) for n, cells in enumerate(zip(*columns, strict=True), 1)]
    return Table(where, names, rows, layout="xarray")
