"""The commands that work on run files and on runs."""

import webbrowser
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import seisanneal
from seisanneal.cli._flags import Overwrite, Scheduler, Workers
from seisanneal.cli._output import conclude, print_facts
from seisanneal.messages._errors import InputError


def _run_command(needs_sweep: bool) -> Callable[..., int]:
    def command(
        file: str,
        /,
        *,
        overwrite: Overwrite = False,
        workers: Workers = None,
        scheduler: Scheduler = None,
    ) -> int:
        from seisanneal.runs._execute import ExecutionOptions
        from seisanneal.runs.run_files._run_file import read_run_file
        from seisanneal.runs.run_files._submission import run_here

        content = read_run_file(Path(file).expanduser())
        if needs_sweep and content.sweep is None:
            raise InputError(f"{file}: it has no [sweep] table. Add one, such as seed = [1, 2, 3].")
        result = run_here(content, overwrite, ExecutionOptions(workers, scheduler, progress=True))
        conclude(result, content.out)
        summary = result.attrs["summary"]
        has_every_point_failed = "failed" in summary and summary["failed"] == summary["points"]
        return int(has_every_point_failed)

    return command


run, sweep = _run_command(needs_sweep=False), _run_command(needs_sweep=True)


def submit(
    file: str,
    /,
    *,
    overwrite: Overwrite = False,
    dry_run: Annotated[bool, Parameter(negative="", help="Only print the job scripts.")] = False,
) -> None:
    from seisanneal.runs.run_files._run_file import read_run_file
    from seisanneal.runs.run_files._submission import scripts

    content = read_run_file(Path(file).expanduser())
    if dry_run:
        print("\n".join(f"# {name}\n{text}" for name, text in scripts(content).items()))
    else:
        job = seisanneal.submit(file, overwrite=overwrite)
        print(f"Submitted job {job}. Follow {content.out} with `seisanneal status` or `watch`.")


def status(run: str, /) -> None:
    facts = seisanneal.status(run)
    hidden = {"updated", "point", "ranking"}
    if facts["state"] == "complete":
        hidden |= {"stage", "done", "total", "seconds_left", "dask_dashboard"}
    print(run)
    print_facts({k: v for k, v in facts.items() if k not in hidden and v not in (None, "")})


def cancel(run: str, /) -> None:
    seisanneal.cancel(run)
    print(f"Cancelled the jobs of {run}")


def resume(run: str, /, *, workers: Workers = None, scheduler: Scheduler = None) -> None:
    conclude(seisanneal.resume(run, workers=workers, scheduler=scheduler, progress=True), run)


def rerun(
    run: str,
    out: str,
    /,
    *,
    fixed: Annotated[str, Parameter(help="File of picks that the result must honour.")],
    overwrite: Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    execution: Any = {"overwrite": overwrite, "workers": workers, "scheduler": scheduler}
    conclude(seisanneal.rerun(run, out, fixed=fixed, progress=True, **execution), out)


def report(run: str, out: str | None = None, /) -> None:
    print(f"Wrote {seisanneal.report(run, out)}")


def watch(
    run: str,
    /,
    *,
    port: Annotated[int, Parameter(help="On 127.0.0.1. 0 takes a free one.")] = 0,
    browser: Annotated[bool, Parameter(negative="", help="Also open the page.")] = False,
    picks: Annotated[
        str | None, Parameter(help="Save corrections to this .csv or .txt, or go on with it.")
    ] = None,
    gathers: Annotated[str | None, Parameter(help="The run's gathers, if they have moved.")] = None,
) -> None:
    from seisanneal.views._server import WatchServer
    from seisanneal.views._session import Session

    if not 0 <= port < 2**16:
        raise InputError(f"--port must be from 0 to 65535, not {port}.")
    session = Session(Path(run).expanduser(), Path(picks).expanduser() if picks else None, gathers)
    with WatchServer(session, port) as server, suppress(KeyboardInterrupt):
        print(f"Watching {run} at {server.url}", flush=True)
        if browser:
            webbrowser.open(server.url)
        server.serve_forever()


def drive(folder: str, /) -> None:
    """Do a submitted run. Only its batch job calls this command, so `--help` leaves it out."""
    from seisanneal.io.store._store import parent_run
    from seisanneal.runs.run_files import _submission

    result = _submission.drive(Path(folder))
    if result is None:
        print("The wall time is near. The run is checkpointed and queued again.")
    else:
        store = Path(result.encoding["source"])
        conclude(result, parent_run(store) or store)
