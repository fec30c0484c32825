"""One thin command for each public function."""

import json as json_format
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from cyclopts import App, Parameter

import seisanneal
from seisanneal.cli import _run_commands
from seisanneal.cli._flags import Overwrite, Scheduler, Workers, with_flags
from seisanneal.cli._output import conclude, print_facts
from seisanneal.jobs._catalogue import JOBS
from seisanneal.jobs._job import Job
from seisanneal.jobs._settings import AnyReading, ConvertSettings

app = App(
    name="seisanneal",
    help="Distributed ensemble annealing for seismic velocity analysis and inversion.",
    help_format="plaintext",
    version=lambda: seisanneal.__version__,
)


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

    out = "Result: .zarr, .sgy or .su." if job.name == "stack" else "Result, ending in .zarr."
    return with_flags(command, {**job.inputs, "out": out}, job.settings)


for _job in JOBS.values():
    if _job.name != "anneal":
        app.command(_job_command(_job), name=_job.name, help=_job.summary)


@app.command
def demo(
    out: str = "demo.zarr",
    /,
    *,
    seed: int = 0,
    overwrite: Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run velocity on a small synthetic line, and print its error against the truth."""
    from seisanneal.jobs._demo import run_demo

    result, errors = run_demo(Path(out), seed, overwrite, workers, scheduler)
    conclude(result, out)
    print(f"Mean error against the truth: vrms {errors['vrms']:.2f}%, vint {errors['vint']:.2f}%")


def info(
    file: str,
    *,
    json: Annotated[bool, Parameter(negative="", help="Print JSON.")] = False,
    **settings: Any,
) -> None:
    """Show what a trace file, a velocity file or a store holds."""
    facts = seisanneal.info(file, **settings)
    if json:
        print(json_format.dumps(facts))
    else:
        print(file)
        print_facts({name: value for name, value in facts.items() if name != "notes"})


def convert(source: str, out: str, *, overwrite: Overwrite = False, **settings: Any) -> None:
    """Convert between stores, trace files and velocity files."""
    print(f"Wrote {seisanneal.convert(source, out, overwrite=overwrite, **settings)}")


app.command(with_flags(info, {"file": "File or store."}, AnyReading))
_FORMATS = "By extension: .zarr .sgy .su .csv .txt .par .vfunc .handvel, or .toml for its run file"
app.command(with_flags(convert, {"source": "File or store.", "out": _FORMATS}, ConvertSettings))


for _command in _run_commands.COMMANDS:
    app.command(_command)
app.command(_run_commands.drive, show=False)
