"""One thin command for each public function."""

import json as json_format
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import seisanneal
from seisanneal.cli._flags import Overwrite, Scheduler, Workers, with_flags
from seisanneal.cli._output import conclude, print_facts
from seisanneal.methods._catalogue import JOBS
from seisanneal.methods.velocity._settings import AnyReading, ConvertSettings
from seisanneal.runs._job import Job


def _job_command(job: Job) -> Callable[..., None]:
    def command(
        *files: str,
        overwrite: Overwrite = False,
        workers: Workers = None,
        scheduler: Scheduler = None,
        **settings: Any,
    ) -> None:
        venue = {"overwrite": overwrite, "workers": workers, "scheduler": scheduler}
        conclude(
            getattr(seisanneal, job.name)(*files, progress=True, **venue, **settings), files[-1]
        )

    out = "Result: .zarr, .sgy or .su." if job.traces else "Result, ending in .zarr."
    return with_flags(command, {**job.inputs, "out": out}, job.settings)


velocity, scan, pick, dix, stack, spikes, layers = (
    _job_command(JOBS[name])
    for name in ("velocity", "scan", "pick", "dix", "stack", "spikes", "layers")
)


def demo(
    out: str = "demo.zarr",
    /,
    *,
    seed: int = 0,
    overwrite: Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    from seisanneal.methods.velocity._demo import run_demo

    result, errors = run_demo(Path(out), seed, overwrite, workers, scheduler)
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
        print_facts({name: value for name, value in facts.items() if name != "notes"})


def convert(source: str, out: str, *, overwrite: Overwrite = False, **settings: Any) -> None:
    print(f"Wrote {seisanneal.convert(source, out, overwrite=overwrite, **settings)}")


_FORMATS = "By extension: .zarr .sgy .su .csv .txt .par .vfunc .handvel, or .toml for a run file."
with_flags(info, {"file": "File or store."}, AnyReading)
with_flags(convert, {"source": "File or store.", "out": _FORMATS}, ConvertSettings)
