"""The table of commands. Each is imported only when it is called, which keeps `--help` quick."""

from cyclopts import App

import seisanneal
from seisanneal.methods._catalogue import JOBS

_SUMMARIES = [
    (
        "_commands",
        {
            "demo": "Run velocity on a synthetic line, and print its error against the truth.",
            "info": "Show how a file is read, or what a store holds.",
        },
    ),
    ("_job_commands", {name: job.summary for name, job in JOBS.items() if job.summary}),
    ("_commands", {"convert": "Convert between stores, netCDF, trace files and velocity files."}),
    (
        "_run_commands",
        {
            "report": "Write a self-contained HTML report of a run.",
            "watch": "Serve the dashboard of a run, to follow, check and correct it.",
            "rerun": "Do a run again with corrected picks, and reuse its scan.",
            "resume": "Finish an interrupted run from its checkpoint.",
            "run": "Do the job, or the steps, of a TOML run file on this machine.",
            "sweep": "Run the points of a run file's sweep that are not yet done, and rank them.",
            "submit": "Queue a run file on Slurm, PBS, SGE or LSF, or start it in the background.",
            "status": "Show how far a run has come.",
            "cancel": "End the jobs of a submitted run. Submit it again to go on.",
        },
    ),
]

app = App(
    name="seisanneal",
    help="Distributed ensemble annealing for seismic velocity analysis and inversion.",
    help_format="plaintext",
    version=lambda: seisanneal.__version__,
)
for _place, (_module, _commands) in enumerate(_SUMMARIES):
    for _k, (_name, _summary) in enumerate(_commands.items()):
        app.command(f"seisanneal.cli.{_module}:{_name}", help=_summary, sort_key=(_place, _k))
app.command("seisanneal.cli._run_commands:drive", show=False)
