"""`pick --method grid`: choose a weight on the Pareto front, then anneal every patch with it."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.ensemble._ensemble import Ensemble
from seisanneal.ensemble._options import AnnealingOptions
from seisanneal.io._cubes import velocity_variables
from seisanneal.io.store._variables import Variable, write_group, write_rows
from seisanneal.messages._errors import InputError
from seisanneal.methods.velocity.grid._search import Grid, GridSearch
from seisanneal.methods.velocity.grid._settings import GridSettings
from seisanneal.numerics._arrays import Array, evenly
from seisanneal.numerics._confidence import within_tolerance
from seisanneal.runs._annealing_options import annealing_options
from seisanneal.runs._frame import frame_of
from seisanneal.runs._job import Plan
from seisanneal.runs._run import Run
from seisanneal.seismic._blocks import block_size, blocks
from seisanneal.seismic._dix import interval_velocity

# The weights of smoothness on the Pareto front. A stiffer field would not converge in time.
_WEIGHTS = np.geomspace(0.1, 1e3, 8)
_START_TEMPERATURE = 0.5


def plan_grid(settings: GridSettings, scan: xr.Dataset, where: str) -> Plan:
    _, axis, trial = map(str, scan["semblance"].dims)
    if (settings.node_spacing or 0) > scan.sizes[axis]:
        raise InputError(
            f"{where}: --node-spacing {settings.node_spacing} is more than the {scan.sizes[axis]} "
            "samples of its panels. Give it in samples."
        )
    grid, count = Grid(scan["semblance"], settings.node_spacing), scan.sizes["cmp"]
    chunk = block_size(count, scan["semblance"][0].size)
    if (axis, trial) == ("time", "velocity"):
        variables = velocity_variables(chunk)
    else:
        about = ("1", "true over migration velocity") if trial == "rho" else ("m/s", "velocity")
        variables = {trial: Variable(("cmp", axis), *about, chunk)}
    nodes = grid.columns * len(grid.rows)
    options = annealing_options(
        settings,
        replicas=2,
        epochs=30,
        moves=6 * nodes,
        start=_START_TEMPERATURE,
        floor=0,
        numbers=nodes * len(grid.patches),
    )

    def flow(run: Run) -> dict[str, Any]:
        weight = settings.smoothness or _knee_weight(run, grid, options)
        search = GridSearch(grid, range(len(grid.patches)), [weight])

        def preview(ensemble: Ensemble) -> dict[str, Array]:
            shown = evenly(count, 200)
            replicas = [grid.blend(states)[shown] for states in ensemble.states.swapaxes(0, 1)[:8]]
            curves = {
                "best": grid.blend(ensemble.best_state)[shown],
                "replicas": np.stack(replicas, 1),
            }
            return curves | {"axis": grid.rows, "site": scan["cmp"].values[shown]}

        labels = {"axis": axis.capitalize(), "value": trial.capitalize(), "site": "CMP"}
        field = grid.blend(run.anneal("anneal", search, options, preview, labels).best_state)
        run.map("write", _write_block, blocks(count, chunk), grid, field, list(variables))
        return {"cmps": count, "smoothness": float(weight)}

    return Plan(frame_of(scan, axis), variables, flow)


def knee(focus: Array, roughness: Array) -> int:
    """Find the point of a Pareto front past which ln roughness falls at the least cost.

    `focus` is the sum of inverse semblance, and `roughness` that of the squared Laplacian, both by
    rising weight. Smoothing first takes the pick off peaks of noise, and later off those of the
    signal, and the knee lies between. The first steps are skipped, because they hardly smooth.
    """
    smoothing = np.maximum(-np.diff(np.log(np.maximum(roughness, 1e-30))), 1e-9)
    first = len(focus) // 3
    return first + int((np.diff(focus) / smoothing)[first:].argmin())


def _knee_weight(run: Run, grid: Grid, options: AnnealingOptions) -> float:
    """Anneal the middle patch at every weight at once, and return the weight at the knee."""
    search = GridSearch(grid, [len(grid.patches) // 2], list(_WEIGHTS))
    history = run.anneal("pareto", search, options).history
    focus, roughness = history["term_focus"][-1], history["term_roughness"][-1] / _WEIGHTS
    chosen = _WEIGHTS[knee(focus, roughness)]
    front = {"focus": ("smoothness", focus), "roughness": ("smoothness", roughness)}
    write_group(run.path, "pareto", xr.Dataset(front, {"smoothness": _WEIGHTS}, {"knee": chosen}))
    return chosen


def _write_block(store: Path, cmps: range, grid: Grid, field: Array, names: list[str]) -> None:
    values = np.array([np.interp(grid.samples, grid.rows, nodes) for nodes in field[cmps]])
    if len(names) == 1:
        return write_rows(store, cmps.start, {names[0]: values})
    # The error of a node is the spread of the semblance about it, which is all that the cube says.
    weights = grid.semblance(np.array(cmps)) ** 4 + 1e-30
    variance = np.average((grid.trials - field[cmps, :, None]) ** 2, axis=2, weights=weights)
    std = np.array([np.interp(grid.samples, grid.rows, np.sqrt(nodes)) for nodes in variance])
    vint = np.clip(interval_velocity(values, grid.samples), grid.trials[0] / 2, 2 * grid.trials[-1])
    # By Dix's formula, an error of vrms is magnified by the time over the layer's thickness.
    leverage = np.maximum(grid.samples / (grid.rows[1] - grid.rows[0]), 1) * values / vint
    results = {"vrms": values, "vint": vint, "vrms_std": std}
    results["confidence"] = within_tolerance(values, std)
    return write_rows(store, cmps.start, results | {"vint_std": np.minimum(leverage * std, vint)})
