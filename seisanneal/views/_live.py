"""What the dashboard shows, read from a store that may be in the middle of a run."""

import base64
import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from seisanneal.io.store import _checkpoints
from seisanneal.io.store._records import stage_records, steps_begun
from seisanneal.io.store._status import read_status
from seisanneal.io.store._store import final_step, is_flow, is_run, read_attributes
from seisanneal.messages._errors import SeisannealError
from seisanneal.numerics._arrays import Array
from seisanneal.views import _cooling, _plots
from seisanneal.views._panels import listed

_MOST_POINTS = 400  # along any axis


class LiveRun:
    """A view of a run. It only reads and takes no lock, so it cannot disturb the run."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._loaded: dict[str, dict[str, Array]] = {}
        self._pictures: dict[str, Any] = {"version": ""}
        read_attributes(path)

    def look(self) -> tuple[str, Path]:
        """Return a version, which changes when there is more to see, and the store that is shown.

        That store is one point of a sweep, or the step of a flow that has begun last.
        """
        status = read_status(self._path)
        name = status.get("point") if status["state"] != "complete" else None
        point = Path(name or _best_point(self._path, status))
        path = _shown_step(point if is_run(point) else self._path)
        records = stage_records(path)
        steps = [(r.get("slot"), len(r.get("results", ()))) for r in records.values()]
        return str([str(path), (path / "zarr.json").stat().st_mtime_ns, steps]), path

    def state(self, site: int) -> dict[str, Any]:
        """The status and the pictures of the run, as plain JSON.

        Args:
            site: An index among the sites that the run previews, or -1 for the middle one.
        """
        try:
            status = read_status(self._path)
        except (OSError, SeisannealError) as error:
            status = {"state": "failed", "message": f"The store cannot be read. {error}"}
        # If the checkpoint is replaced as it is read, the next request finds the new one.
        with suppress(OSError, KeyError, ValueError, SeisannealError):
            self._pictures = self._read_pictures(*self.look(), site)
        return _headline(self._path.name, status) | self._pictures

    def _read_pictures(self, seen: str, path: Path, site: int) -> dict[str, Any]:
        version = f"{seen} {site}"
        if version == self._pictures["version"]:
            return self._pictures
        records = [r for r in stage_records(path).values() if r.get("epoch")]
        wanted = ("history_", "preview_")
        self._loaded = {
            r["slot"]: self._loaded.get(r["slot"]) or _checkpoints.load(path, r, wanted)
            for r in records
        }
        if not records:
            return {"version": version, "shown": path.name}
        stages = [
            _cooling.typical(_with_prefix(arrays, "history_")) for arrays in self._loaded.values()
        ]
        curves = {name: np.concatenate([stage[name] for stage in stages]) for name in stages[0]}
        curves["epoch"] = 1 + np.arange(len(curves["epoch"]))
        pictures: dict[str, Any] = {
            "version": version,
            "shown": path.name,
            "curves": {name: listed(values) for name, values in curves.items()},
        }
        if preview := _with_prefix(self._loaded[records[-1]["slot"]], "preview_"):
            pictures |= _models(preview, site) | {"labels": records[-1]["labels"]}
        return pictures


def _headline(name: str, status: dict[str, Any]) -> dict[str, Any]:
    state, text = status["state"], status["state"].capitalize()
    done, total = status.get("done", 0), status.get("total", 1)
    if state == "running" and status.get("waiting"):
        text = f"Waiting {status['waiting']}"
    elif state == "running" and "stage" in status:
        text = f"{status['stage'].capitalize()}: {done} of {total}"
        if status.get("seconds_left") is not None:
            text += f", about {_duration(status['seconds_left'])} left in this stage"
    elif state == "silent":
        quiet = _duration(time.time() - status["updated"])
        text = f"Silent: no sign of life for {quiet}. If it has died, `seisanneal resume` goes on."
    elif status.get("message"):
        text += f". {status['message']}"
    link = status.get("dask_dashboard") if state == "running" else None
    return {
        "name": name,
        "state": state,
        "text": text,
        "progress": 1 if state == "complete" else done / max(total, 1),
        "dask": link if link and link.startswith(("http://", "https://", "/")) else None,
        "host": status.get("host", ""),
        "ranking": status.get("ranking", []),
    }


def _shown_step(path: Path) -> Path:
    """The step to show in place of a run, or else the run itself."""
    if read_attributes(path)["complete"]:
        return final_step(path)
    steps = [step for step in steps_begun(path) if is_run(step)]
    running = [step for step in steps if not read_attributes(step)["complete"]]
    if is_flow(path):
        return _shown_step((running or steps[-1:])[0]) if steps else path
    # The private step of another job has nothing to show but its annealing.
    annealing = [
        step
        for step in running
        if any(record.get("epoch") for record in stage_records(step).values())
    ]
    return annealing[0] if annealing else path


def _best_point(sweep: Path, status: dict[str, Any]) -> Path:
    ranking = status.get("ranking")
    return sweep.with_suffix(".points") / ranking[0]["run"] if ranking else sweep


def _models(preview: dict[str, Array], site: int) -> dict[str, Any]:
    step = math.ceil(len(preview["axis"]) / _MOST_POINTS)
    sites, some = preview["site"], slice(None, None, step)
    site = len(sites) // 2 if site < 0 else min(site, len(sites) - 1)
    return {
        "sites": len(sites),
        "site": site,
        "site_name": int(sites[site]),
        "axis": listed(preview["axis"][some]),
        "best": listed(preview["best"][site, some]),
        "replicas": [listed(curve) for curve in preview["replicas"][site, :, some]],
        "model": _image(preview["best"][:, some].T, sites, preview["axis"])
        if len(sites) > 1
        else None,
    }


def _image(values: Array, across: Array, down: Array) -> dict[str, Any]:
    """An image of values (row, column), with one byte for each point."""
    values = np.nan_to_num(values)
    low, high = np.quantile(values, [0.002, 0.998])
    levels = np.clip(255 * (values - low) / max(high - low, 1e-30), 0, 255).astype(np.uint8)
    return {
        "levels": base64.b64encode(levels.tobytes()).decode(),
        "shape": levels.shape,
        "range": [float(low), float(high)],
        "across": _plots.edges(across)[[0, -1]].tolist(),
        "down": [float(down[0]), float(down[-1])],
    }


def _with_prefix(arrays: dict[str, Array], prefix: str) -> dict[str, Array]:
    return {
        name.removeprefix(prefix): values
        for name, values in arrays.items()
        if name.startswith(prefix)
    }


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
