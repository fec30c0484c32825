"""`convert`: between stores, netCDF, trace files and velocity files."""

from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.conversion._first_breaks import wants_first_breaks, write_first_breaks
from seisanneal.conversion._settings import ConvertSettings
from seisanneal.conversion._text import gridded, write_text
from seisanneal.conversion._traces import dataset_of, write_as_traces, write_corrected
from seisanneal.io import _netcdf
from seisanneal.io._files import expand, refuse_existing
from seisanneal.io._inputs import Source, is_text, labelled, name_of, read_velocity
from seisanneal.io._statics import APPLIED, DATUM_ATTRIBUTES
from seisanneal.io.store._store import open_store, result_groups, store_of
from seisanneal.io.store._variables import Variable, write_rows
from seisanneal.io.store._writer import Store
from seisanneal.io.text.first_breaks._sgt import SGT
from seisanneal.io.text.velocities._writer import WRITERS
from seisanneal.io.traces._survey import ORIGIN, Survey
from seisanneal.io.traces._writer import SUFFIXES
from seisanneal.messages._errors import InputError, collected_notes
from seisanneal.runs._provenance import paths_of, with_provenance
from seisanneal.runs._stored_inputs import refuse_input_as_output
from seisanneal.runs.run_files._run_file import write_run_file
from seisanneal.seismic._blocks import block_size, blocks, fetch
from seisanneal.settings._base import refuse_unknown

_KEPT_ATTRIBUTES = ("source_units", "shots", APPLIED, *DATUM_ATTRIBUTES, *ORIGIN)


def convert(source: Source, out: Path, settings: ConvertSettings, overwrite: bool) -> None:
    """Write `source` in the format that the extension of `out` names."""
    if out.exists():
        sources = {"input": source} | settings.inputs()
        refuse_input_as_output(out, {k: {"paths": paths_of(each)} for k, each in sources.items()})
    check_export(out, overwrite)
    with collected_notes() as notes:
        _write(source, out, settings, overwrite, notes)


def _write(
    source: Source, out: Path, settings: ConvertSettings, overwrite: bool, notes: list[str]
) -> None:
    """`notes` collects those that are made as the source is read."""
    suffix, where = out.suffix.lower(), name_of(source, "input")
    if suffix == ".toml":
        return write_run_file(store_of(source), out)
    if wants_first_breaks(source, out, settings):
        return write_first_breaks(source, out, settings)
    if settings.asks_for_statics() or settings.names_statics("estimate"):
        return write_corrected(source, out, settings, where)
    data = labelled(source)
    if data is None:
        paths = expand(source)
        if is_text(paths[0]) or suffix in WRITERS:
            data = read_velocity(source, settings, settings)
        else:
            data = dataset_of(Survey(paths, settings, takes_depth=True))
    if settings.variable:
        refuse_unknown([settings.variable], map(str, data.data_vars), f"variable in {where} named")
    if settings.output_units == "ft" and suffix not in (*WRITERS, *SUFFIXES):
        raise InputError("Only trace files and text files of velocities can be written in feet.")
    if suffix in WRITERS:
        return write_text(data, out, settings, where)
    if suffix in SUFFIXES:
        return write_as_traces(
            gridded(data, where) if "pick" in data.dims else data, out, settings, where
        )
    if settings.variable:
        data = data[[settings.variable]]
    if suffix in _netcdf.SUFFIXES:
        return _netcdf.write_netcdf(out, {"": data} | ({} if settings.variable else _groups(data)))
    return _write_store(data, out, settings, overwrite, notes)


def check_export(out: Path, overwrite: bool) -> None:
    known = (".zarr", *_netcdf.SUFFIXES, *SUFFIXES, *WRITERS, SGT, ".toml")
    if out.suffix.lower() not in known:
        raise InputError(f"{out}: its extension must be one of {' '.join(known)}.")
    refuse_existing(out, overwrite)


def _groups(data: xr.Dataset) -> dict[str, xr.Dataset]:
    """The history and the other groups of the store that a result was opened from."""
    store = Path(data.encoding.get("source", ""))
    return {name: open_store(store, name) for name in result_groups(store)}


def _write_store(
    data: xr.Dataset, out: Path, settings: ConvertSettings, overwrite: bool, notes: list[str]
) -> None:
    """Write a store, block by block. It keeps the notes of the data, and adds `notes`."""
    large = {
        str(name): values for name, values in data.data_vars.items() if values.dims[:1] == ("cmp",)
    }
    count = data.sizes.get("cmp", 0)
    size = block_size(count, max((values.size // count for values in large.values()), default=1))
    variables = {
        name: Variable(
            tuple(map(str, values.dims)),
            values.attrs.get("units", "1"),
            name,
            size,
            values.dtype.name,
            {key: values.attrs[key] for key in _KEPT_ATTRIBUTES if key in values.attrs},
        )
        for name, values in large.items()
    }
    frame = data.drop_vars(large).compute()
    missing = {dim: np.arange(data.sizes[dim]) for dim in data.dims if dim not in frame.dims}
    frame = with_provenance(frame.assign_coords(missing), "convert", settings, {}, out)
    store = Store.create(out, frame, variables, overwrite)
    try:
        for cmps in blocks(count, size):
            write_rows(
                out, cmps.start, {n: fetch(values, cmps).values for n, values in large.items()}
            )
        earlier = data.attrs.get("notes", [])
        earlier = list(earlier) if isinstance(earlier, list | tuple) else [str(earlier)]
        store.complete({"summary": {}, "notes": earlier + notes, "seconds": {}})
    except BaseException:
        store.discard()
        raise
    finally:
        store.release()
