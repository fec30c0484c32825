"""A real one-node Slurm, in a network namespace of its own so that it listens on loopback only."""

import os
import shlex
import shutil
import subprocess
import time
from contextlib import contextmanager

import psutil

CONFIGURATION = """
ClusterName=tests
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=debug Nodes=localhost Default=YES State=UP
"""


def wait_for(condition, seconds=240):
    """The first true value of a function, which is called ten times a second."""
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, f"{condition} stayed false"
        time.sleep(0.1)
    return answer


def stand_in(folder, name, *lines):
    """Make a command of these shell lines, which run in the folder."""
    (folder / name).write_text("\n".join(["#!/bin/sh", f"cd {shlex.quote(str(folder))}", *lines]))
    (folder / name).chmod(0o755)


@contextmanager
def running_slurm(folder):
    """Start Slurm, and yield the environment variables with which its commands reach it."""
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
    environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf")}
    setup = "ip link set lo up && ip addr add 127.0.0.2/8 dev lo && echo && exec sleep infinity"
    daemons = [subprocess.Popen(["unshare", "--net", "sh", "-c", setup], stdout=subprocess.PIPE)]
    inside = ["nsenter", f"--net=/proc/{daemons[0].pid}/ns/net"]

    def run(*command):
        return subprocess.run(
            [*inside, *map(str, command)], env=environment, capture_output=True, text=True
        )

    def start(*command):
        with (folder / f"{command[0]}.log").open("w") as log:
            daemons.append(
                subprocess.Popen([*inside, *command], env=environment, stdout=log, stderr=log)
            )

    try:
        assert daemons[0].stdout.readline(), "a network namespace could not be made"
        run("mungekey", "--create", f"--keyfile={folder}/munge.key")
        files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "seed-file": "seed"}
        start(
            "munged",
            "--foreground",
            "--origin=127.0.0.1",
            *(f"--{k}={folder}/munge.{v}" for k, v in files.items()),
        )
        wait_for((folder / "munge.socket").exists, 20)
        start("slurmctld", "-D", "-c")
        start("slurmd", "-D", "-N", "localhost")
        wait_for(lambda: run("sinfo", "-h", "-o", "%T").stdout.strip() == "idle", 60)
        (folder / "bin").mkdir()
        for name in ("sbatch", "squeue", "scancel", "scontrol"):
            command = shlex.join([*inside, shutil.which(name)])
            (folder / "bin" / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
            (folder / "bin" / name).chmod(0o755)
        path = f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}"
        yield {"SLURM_CONF": environment["SLURM_CONF"], "PATH": path}
        run("scancel", "--partition=debug")
        wait_for(lambda: not run("squeue", "-h").stdout, 60)
    finally:
        for daemon in reversed(daemons):
            for process in [*psutil.Process(daemon.pid).children(recursive=True), daemon]:
                process.kill()
            daemon.wait()
