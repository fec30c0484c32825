"""The HTML report of a result: one file, with its pictures inside."""

import base64
import io
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from seisanneal.io._files import printable, refuse_existing, replacing
from seisanneal.io.store._store import beside, is_flow, open_store, read_attributes
from seisanneal.messages._errors import InputError
from seisanneal.methods._catalogue import JOBS
from seisanneal.seismic._cmp_names import cmp_name
from seisanneal.views import _cooling, _plots
from seisanneal.views._plots import Figures
from seisanneal.views._sweep_figures import ranked, sweep_figures

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("seisanneal.views", "."), autoescape=True
)

_MARK = '<meta name="generator" content="seisanneal">'


def write_report(store: Path, out: Path | None = None) -> Path:
    """Write the report of a run, by default beside its store. A flow has a part for each step."""
    run = _part(store)
    out = out or beside(store, ".report.html")
    refuse_existing(out, overwrite=True)
    if out.exists() and (out.is_dir() or _MARK.encode() not in out.read_bytes()[:500]):
        raise InputError(f"{out} is not a seisanneal report, so it is not replaced.")
    names = [step["name"] for step in run["settings"]["steps"]] if is_flow(store) else []
    steps = [_part(store / name) for name in names]
    page = TEMPLATES.get_template("report.html").render(run=run, steps=steps)
    with replacing(out) as draft:
        draft.write_text(printable(page), encoding="utf-8", errors="replace")
    return out


def _part(store: Path) -> dict[str, Any]:
    """What the page shows of one job. Its pictures are drawn as the page is filled in."""
    attrs, result = read_attributes(store), open_store(store)
    return attrs | {
        "name": store.name,
        "figures": ((title, _png(drawn)) for title, drawn in _figures(store, result)),
        "table": ranked(result) if "sweep" in attrs else None,
    }


def _figures(store: Path, result: xr.Dataset) -> Figures:
    if "sweep" in result.attrs:
        yield from sweep_figures(store, result)
    elif job := JOBS.get(result.attrs["job"]):
        yield from job.figures(store, result)
    else:
        yield from _converted_figures(result)
    if (store / "history").exists():
        yield "Cooling", _cooling_figure(open_store(store, "history"))


def _converted_figures(result: xr.Dataset) -> Figures:
    """The figures of a converted store: each section, and the middle panel of each cube."""
    for name, values in result.data_vars.items():
        if values.dims[:1] != ("cmp",) or not {"time", "depth"} & set(values.dims):
            continue
        middle = values.sizes["cmp"] // 2
        seismic = bool(values.isel(cmp=middle).min() < 0)
        if values.ndim == 2:
            yield from _plots.sections(result, {str(name): {str(name): ""}}, seismic=seismic)
        elif values.ndim == 3:
            panel = values.isel(cmp=middle).fillna(0)
            drawn, (axes,) = _plots.figure(1, 7)
            down = "time" if "time" in panel.dims else "depth"
            _plots.section(axes, panel.transpose(..., down), "", seismic)
            yield f"{name}, {cmp_name(values, middle)}", drawn


def _cooling_figure(history: xr.Dataset) -> Figure:
    curves = _cooling.typical({str(name): values.values for name, values in history.items()})
    drawn, row = _plots.figure(len(_cooling.CURVES), 3)
    epoch = curves["epoch"]
    for axes, (name, title) in zip(row, _cooling.CURVES.items(), strict=True):
        # In the first epoch the energy falls from the prior, which would flatten all the rest.
        shown = slice(int(name == "mean_energy"), None)
        axes.plot(epoch[shown], curves[name][shown], ".-", color=_plots.INTERVAL, label="mean")
        axes.set(title=title, xlabel="Epoch", xlim=(0, epoch[-1] + 1))
        values = curves[name][np.isfinite(curves[name])]
        if name in _cooling.LOGARITHMIC and values.size and values.max() > 100 * values.min():
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:g}")
            axes.minorticks_off()
        elif name != "mean_energy":
            axes.set_ylim(bottom=0)
    row[1].fill_between(epoch[1:], curves["low"][1:], curves["high"][1:], alpha=0.25, linewidth=0)
    row[1].plot(epoch, curves["best_energy"], color=_plots.PICK, label="best")
    row[1].legend()
    return drawn


def _png(drawn: Figure) -> str:
    buffer = io.BytesIO()
    drawn.savefig(buffer, format="png", dpi=90, pil_kwargs={"compress_level": 3})
    drawn.clear()
    return base64.b64encode(buffer.getvalue()).decode()
