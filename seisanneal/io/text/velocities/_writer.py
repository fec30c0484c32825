"""Write velocity functions as text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from seisanneal.io._files import replacing
from seisanneal.numerics._arrays import Array


class VelocityFunction(NamedTuple):
    """The picks of one CMP, in seconds and in the length unit to be written."""

    place: dict[str, float]  # its `cmp`, or else its inline and crossline or its x and y
    time: Array
    vrms: Array
    extras: dict[str, Array]  # further columns, which only tables have room for


def write_functions(
    path: Path, cmps: Sequence[int], functions: Iterable[VelocityFunction], unit: str
) -> None:
    """Write in the format that the suffix names. `cmps` are the CDP numbers, if there are any."""
    with replacing(path) as draft, draft.open("w", encoding="ascii") as file:
        file.writelines(f"{line}\n" for line in WRITERS[path.suffix.lower()](cmps, functions, unit))


def _par_lines(
    cmps: Sequence[int], functions: Iterable[VelocityFunction], unit: str
) -> Iterator[str]:
    if cmps:
        yield "cdp=" + ",".join(map(str, cmps))
    for function in functions:
        yield "tnmo=" + ",".join(f"{time:.7g}" for time in function.time.tolist())
        yield "vnmo=" + ",".join(f"{vrms:.7g}" for vrms in function.vrms.tolist())


def _card_writer(keyword: str) -> Callable[..., Iterator[str]]:
    def lines(
        cmps: Sequence[int], functions: Iterable[VelocityFunction], unit: str
    ) -> Iterator[str]:
        for place, time, vrms, _ in functions:
            yield f"{keyword:<8}" + " ".join(f"{number:<7}" for number in place.values()).rstrip()
            pairs = [f"{1000 * t:<7.6g} {v:<7.6g} " for t, v in zip(time, vrms, strict=True)]
            yield from ("".join(pairs[k : k + 4]).rstrip() for k in range(0, len(pairs), 4))

    return lines


def _table_writer(separator: str) -> Callable[..., Iterator[str]]:
    def lines(
        cmps: Sequence[int], functions: Iterable[VelocityFunction], unit: str
    ) -> Iterator[str]:
        for k, (place, time, vrms, extras) in enumerate(functions):
            if k == 0:
                suffix = "" if unit == "m" else f"_{unit}"
                names = [name + suffix * name.startswith("v") for name in ("vrms", *extras)]
                places = [f"{name}_{unit}" if name in "xy" else name for name in place]
                names = [f"{name}_{unit}" if name in ("x", "y") else name for name in names]
                digits = [12 if name in ("x", "y") else 7 for name in ("time", "vrms", *extras)]
                yield separator.join([*places, "time", *names])
            cells = [f"{value:.12g}" for value in place.values()]
            for row in zip(
                *(part.tolist() for part in (time, vrms, *extras.values())), strict=True
            ):
                yield separator.join([*cells, *map("{:.{}g}".format, row, digits)])

    return lines


TABLES = (".csv", ".txt")
WRITERS: dict[str, Callable[..., Iterator[str]]] = {
    ".par": _par_lines,
    ".vfunc": _card_writer("VFUNC"),
    ".handvel": _card_writer("HANDVEL"),
    ".csv": _table_writer(","),
    ".txt": _table_writer(" "),
}


def write_table(path: Path, data: xr.Dataset) -> None:
    """Write variables of the same dimensions as CSV, a row for each point that has a value."""
    with replacing(path) as draft:
        data.to_dataframe().dropna(how="all").to_csv(draft, float_format="%.7g")
