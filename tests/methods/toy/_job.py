from pathlib import Path

from seisanneal.io._inputs import read_section
from seisanneal.io.store._variables import Variable, write_rows
from seisanneal.runs._frame import frame_of
from seisanneal.runs._job import Plan
from seisanneal.seismic._blocks import blocks, fetch


def plan(settings, section):
    data = read_section(section, settings)[0]

    def flow(run):
        return {"blocks": len(run.map("scale", scale, blocks(len(data), 1), data, settings.factor))}

    variables = {"loud": Variable(("cmp", "time"), "1", "scaled section", 1)}
    return Plan(frame_of(data, "time"), variables, flow, seconds=0)


def score(result, inputs):
    """largest sample"""
    return float(result["loud"].max())


def scale(store, cmps, data, factor):
    if cmps.start == 2 and Path("stop").exists():
        raise KeyboardInterrupt
    write_rows(store, cmps.start, {"loud": factor * fetch(data, cmps).values})
