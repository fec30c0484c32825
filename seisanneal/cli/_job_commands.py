"""The command of each job in the catalogue, made when it is asked for."""

from typing import Any

from cyclopts import App

import seisanneal
from seisanneal.cli._flags import Overwrite, Scheduler, Workers, with_flags
from seisanneal.cli._output import conclude
from seisanneal.methods._catalogue import JOBS
from seisanneal.settings._base import unused_notice


def __getattr__(name: str) -> App:
    if name not in JOBS:
        raise AttributeError(name)
    job = JOBS[name]

    def command(
        *files: str,
        overwrite: Overwrite = False,
        workers: Workers = None,
        scheduler: Scheduler = None,
        **settings: Any,
    ) -> None:
        execution = {"overwrite": overwrite, "workers": workers, "scheduler": scheduler}
        conclude(
            getattr(seisanneal, job.name)(*files, progress=True, **execution, **settings), files[-1]
        )

    out = "Result: .zarr, .sgy or .su." if job.as_traces else "Result, ending in .zarr."
    unused = [f"--{setting.replace('_', '-')}" for setting in job.settings.unused_fields()]
    return App(
        name=name,
        help_epilogue=unused_notice(unused) if unused else None,
        default_command=with_flags(command, {**job.inputs, "out": out}, job.settings),
    )
