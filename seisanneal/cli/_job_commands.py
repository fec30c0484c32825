"""The command of each job in the catalogue, made when it is asked for."""

from collections.abc import Callable
from typing import Any

import seisanneal
from seisanneal.cli._flags import Overwrite, Scheduler, Workers, with_flags
from seisanneal.cli._output import conclude
from seisanneal.methods._catalogue import JOBS


def __getattr__(name: str) -> Callable[..., None]:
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
        venue = {"overwrite": overwrite, "workers": workers, "scheduler": scheduler}
        conclude(
            getattr(seisanneal, job.name)(*files, progress=True, **venue, **settings), files[-1]
        )

    out = "Result: .zarr, .sgy or .su." if job.as_traces else "Result, ending in .zarr."
    return with_flags(command, {**job.inputs, "out": out}, job.settings)
