"""The stage `eta`, which measures eta along a pick, in pools of neighbouring CMPs."""

from pathlib import Path
from typing import Any

import numpy as np

from seisanneal.gathers._conditioning import conditioned
from seisanneal.gathers.statics._floating_datum import floating_datum
from seisanneal.io.store._variables import Variable, read_rows
from seisanneal.methods.velocity.eta._estimation import measure_eta
from seisanneal.methods.velocity.eta._field import EtaField, divide_into_pools, eta_field
from seisanneal.methods.velocity.eta._residual_moveout import ResidualScan
from seisanneal.methods.velocity.scan._stages import ScanInputs
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import blocks
from seisanneal.seismic._neighbours import bin_positions

_TRACES = 500  # With this many traces from a pool, noise does not limit the accuracy of eta.
_POOLS_IN_TASK = 4


def moveout_variables(like: Variable) -> dict[str, Variable]:
    """Declare `vstack`, `eta` and `eta_std`, with the dimensions and chunks of another variable."""
    columns = {
        "vstack": ("m/s", "velocity of the best hyperbola"),
        "eta": ("1", "effective anellipticity"),
        "eta_std": ("1", "standard deviation of eta"),
    }
    return {name: like._replace(units=u, description=text) for name, (u, text) in columns.items()}


def estimate_eta(
    run: Run, inputs: ScanInputs, scan: ResidualScan, may_be_hyperbolic: bool
) -> EtaField:
    """Estimate eta along the pick in `work/vrms`."""
    positions = bin_positions(inputs.gathers.coords)
    offsets = np.abs(inputs.gathers["offset"].values)
    fold = np.isfinite(offsets).sum(axis=1)
    samples = [
        pool[evenly(len(pool), int(np.ceil(_TRACES / fold[pool].mean().clip(1))))]
        for pool in divide_into_pools(positions)
    ]
    tasks = [samples[part.start : part.stop] for part in blocks(len(samples), _POOLS_IN_TASK)]
    measured = np.concatenate(run.map("eta", _measure_block, tasks, inputs, scan))
    return eta_field(measured, positions, offsets, scan, may_be_hyperbolic)


def _measure_block(
    store: Path, pools: list[Array], inputs: ScanInputs, scan: ResidualScan
) -> list[Any]:
    """Returns the `EtaMeasurement` of each pool as nested lists, which a checkpoint can hold."""
    measured, time = [], inputs.gathers["time"].values
    for cmps in pools:
        picks = read_rows(store, "work/vrms", cmps)
        if datum := floating_datum(inputs.gathers):
            pairs = zip(cmps, picks, strict=True)
            picks = np.array([datum.floating_pick(cmp, time, pick) for cmp, pick in pairs])
        gathers = conditioned(inputs.gathers, cmps, inputs.steps)
        panels = [
            scan.panel(traces, offsets, pick)
            for (traces, offsets), pick in zip(gathers, picks, strict=True)
            if len(offsets) > 2
        ]
        vstack = np.interp(scan.centres, time, picks.mean(axis=0))
        measured.append(
            np.array(measure_eta(panels or [scan.empty_panel()], scan, vstack)).tolist()
        )
    return measured
