"""The [cluster] table of a run file."""

import math
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from seisanneal.cluster._resources import memory_bytes, walltime_seconds
from seisanneal.settings._base import Settings


def _one_word(text: str) -> str:
    if not re.fullmatch(r"\w[\w.,:@/+-]*", text):
        raise ValueError(
            "it must be one word, which starts with a letter or a digit and has no signs other "
            "than _ . , : @ / + -"
        )
    return text


def _one_line(text: str) -> str:
    if not re.fullmatch(r"[^\r\n\x00]+", text):
        raise ValueError("each must be one line of text, and not empty")
    return text


# These go into a queue's directives, which have no quoting.
Word = Annotated[str, AfterValidator(_one_word)]
Line = Annotated[str, AfterValidator(_one_line)]


class ClusterSettings(Settings):
    """Where a submitted run executes, and what its jobs ask the queue for."""

    kind: Literal["local", "slurm", "pbs", "sge", "lsf"] = Field("local", description="The queue.")
    workers: int | None = Field(
        None, ge=0, le=100_000, description="Workers of one core each. Locally, one a core."
    )
    scheduler: str | None = Field(None, description="Address of a running Dask scheduler to use.")
    cores: int = Field(1, ge=1, description="Workers in each batch job, or on each node.")
    memory: str = Field("2GiB", description="For each worker, such as 8G.")
    driver_memory: str = Field("4GiB", description="For the driver.")
    walltime: str = Field("01:00:00", description="Of each job, such as 02:30:00 or 1-12:00.")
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
        """The wall time."""
        return walltime_seconds(self.walltime, self.kind)

    @property
    def worker_bytes(self) -> int:
        return memory_bytes(self.memory, self.kind)

    @property
    def driver_bytes(self) -> int:
        return memory_bytes(self.driver_memory, self.kind)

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

    @field_validator("memory", "driver_memory", "walltime", mode="before")
    @classmethod
    def _readable(cls, value: object, info: ValidationInfo) -> str:
        """Check the value as text. Without quotes, TOML gives a number or a time of day."""
        read = walltime_seconds if info.field_name == "walltime" else memory_bytes
        read(str(value), info.data.get("kind", "local"))
        return str(value)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.allocation and self.kind != "slurm":
            raise ValueError('`allocation` needs kind = "slurm".')
        if self.kind != "local" and (self.scheduler or not self.workers):
            raise ValueError(
                f"A {self.kind} cluster needs `workers` of 1 or more, and no `scheduler`."
            )
        if self.kind != "local" and self.margin >= self.seconds:
            raise ValueError(
                f"`margin` ({self.margin} s) must be less than the wall time. On {self.kind}, "
                f'walltime = "{self.walltime}" means {self.seconds} s.'
            )
        if self.interface and self.host:
            raise ValueError("Give `interface` or `host`, not both.")
        return self
