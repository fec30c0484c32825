"""The commands that are not jobs, and do not work on runs."""

import json as json_format
from typing import Annotated, Any

from cyclopts import Parameter

import seisanneal
from seisanneal.cli._flags import Overwrite, Scheduler, Workers, with_flags
from seisanneal.cli._output import conclude, print_facts
from seisanneal.conversion._settings import ConvertSettings, InfoSettings


def demo(
    out: str = "demo.zarr",
    /,
    *,
    seed: int = 0,
    overwrite: Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    from seisanneal.methods.velocity import _demo

    line = _demo.marine_line()
    result = seisanneal.velocity(
        _demo.gathers_of(line),
        out,
        seed=seed,
        overwrite=overwrite,
        progress=True,
        workers=workers,
        scheduler=scheduler,
    )
    errors = _demo.errors(line, result)
    conclude(result, out)
    print(f"Mean error against the truth: vrms {errors['vrms']:.2f}%, vint {errors['vint']:.2f}%")


def info(
    file: str,
    *,
    json: Annotated[bool, Parameter(negative="", help="Print JSON.")] = False,
    **settings: Any,
) -> None:
    facts = seisanneal.info(file, **settings)
    if json:
        print(json_format.dumps(facts))
    else:
        print(file)
        if "columns" in facts:
            facts["columns"] = [f"{name} = {role}" for name, role in facts["columns"].items()]
        print_facts({name: value for name, value in facts.items() if name != "notes"})


def convert(source: str, out: str, *, overwrite: Overwrite = False, **settings: Any) -> None:
    print(f"Wrote {seisanneal.convert(source, out, overwrite=overwrite, **settings)}")


_FORMATS = (
    "By extension: .zarr .nc .sgy .su .csv .txt .par .vfunc .handvel, or .toml for a run file."
)
with_flags(info, {"file": "File or store."}, InfoSettings)
with_flags(convert, {"source": "File or store.", "out": _FORMATS}, ConvertSettings)
