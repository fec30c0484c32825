"""The [cluster] table of a run file."""

import math
import re
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from seisanneal.settings._base import Settings

# These go into a scheduler's directives, which have no quoting.
Word = Annotated[str, Field(pattern=r"^[\w][\w.,:@/+-]*$")]
Line = Annotated[str, Field(pattern=r"^[^\r\n\x00]+$")]
Clock = Annotated[str, Field(pattern=r"^(\d+-)?\d+:[0-5]\d:[0-5]\d$")]
Bytes = Annotated[str, Field(pattern=r"^\d+(\.\d+)? ?[kKMGT]i?B$")]


class ClusterSettings(Settings):
    kind: Literal["local", "slurm", "pbs", "sge", "lsf"] = Field("local", description="The queue.")
    workers: int | None = Field(
        None, ge=0, le=100_000, description="Workers of one core each. Locally, one a core."
    )
    scheduler: str | None = Field(None, description="Address of a running Dask scheduler to use.")
    cores: int = Field(1, ge=1, description="Workers in each batch job, or on each node.")
    memory: Bytes = Field("2GiB", description="For each worker.")
    driver_memory: Bytes = Field("4GiB", description="For the driver.")
    walltime: Clock = Field("01:00:00", description="Of each job, as [D-]HH:MM:SS.")
    margin: int = Field(120, ge=1, description="Seconds before the wall time at which to requeue.")
    requeues: int = Field(20, ge=0, description="How often the run may queue itself again.")
    allocation: bool = Field(False, description="On Slurm, hold driver and workers in one job.")
    queue: Word | None = Field(None, description="Queue or partition.")
    account: Word | None = Field(None, description="Account or project.")
    interface: Word | None = Field(None, description="Network interface, such as ib0.")
    host: Word | None = Field(None, description="Address to listen on. By default the host name.")
    tls: bool = Field(False, description="Let only this run's own processes connect.")
    memory_directive: bool = Field(True, description="false where the site refuses to be asked.")
    directives: list[Line] = Field([], description="Further directives, such as '--qos=long'.")
    prologue: list[str] = Field([], description="Shell lines to run first, such as module loads.")
    python: str | None = Field(None, description="Python on the nodes. By default this one.")

    @property
    def seconds(self) -> int:
        days, _, clock = self.walltime.rpartition("-")
        hours, minutes, seconds = map(int, clock.split(":"))
        return ((int(days or 0) * 24 + hours) * 60 + minutes) * 60 + seconds

    @property
    def job_cores(self) -> int:
        """Workers in each job. SGE gives one slot, or what a parallel environment is asked for."""
        if self.kind != "sge":
            return self.cores
        # Of a range of slots, such as 2-8 or -8, only the least is certain.
        asked = re.findall(r"(?:^|\s)-pe\s+\S+\s+(\d*)", "\n".join(self.directives))
        return max(min(self.cores, int(asked[-1] or 1)), 1) if asked else 1

    @property
    def jobs(self) -> int:
        """How many worker jobs, or nodes of an allocation."""
        return math.ceil((self.workers or 1) / self.job_cores)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.allocation and self.kind != "slurm":
            raise ValueError('`allocation` needs kind = "slurm".')
        if self.kind != "local" and (self.scheduler or not self.workers):
            raise ValueError(
                f"A {self.kind} cluster needs `workers` of 1 or more, and no `scheduler`."
            )
        if self.kind != "local" and self.margin >= self.seconds:
            raise ValueError(f"`margin` ({self.margin} s) must be less than the wall time.")
        if self.interface and self.host:
            raise ValueError("Give `interface` or `host`, not both.")
        return self
