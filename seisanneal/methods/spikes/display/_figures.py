"""The figures of a post-stack inversion."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisanneal.io.store._store import open_store
from seisanneal.numerics._arrays import Array
from seisanneal.seismic._cmp_names import cmp_name
from seisanneal.views import _plots
from seisanneal.views._plots import Figures


def figures(store: Path, result: xr.Dataset) -> Figures:
    line, name = _plots.one_line(result)
    data = line["synthetic"] + line["residual"]
    level = _plots.clip(np.nan_to_num(data.values))
    drawn, row = _plots.figure(3, sharey=True)
    sections = {"Data": data, "Synthetic": line["synthetic"], "Residual": line["residual"]}
    for axes, (title, values) in zip(row, sections.items(), strict=True):
        _plots.section(axes, values, title, seismic=True, vmin=-level, vmax=level)
    yield "Fit" + name, drawn

    drawn, (axes,) = _plots.figure(1, 6)
    _plots.section(axes, line["impedance"], line["impedance"].attrs["long_name"].capitalize())
    yield "Impedance" + name, drawn

    if "impedance_std" in line:
        drawn, (axes,) = _plots.figure(1, 4.5)
        deviation = (100 * line["impedance_std"] / line["impedance"]).assign_attrs(units="%")
        _plots.section(axes, deviation, "Standard deviation of the impedance", cmap="magma", vmin=0)
        yield "Uncertainty" + name, drawn

    if (store / "well").exists():
        yield "Well tie", _tie(open_store(store, "well"), result)

    drawn, (left, right) = _plots.figure(2, 4.5, width_ratios=[3, 1])
    probability = line["reflector_probability"]
    _plots.section(left, probability, "Probability of a reflector", cmap="Greys", vmin=0, vmax=1)
    right.plot(1000 * result["lag"], result["wavelet"].T)
    right.set(title="Wavelet", xlabel="Time (ms)")
    yield "Reflectors" + name, drawn

    snapshots = [open_store(store, folder.name) for folder in store.glob("snapshot_*")]
    snapshots.sort(key=lambda snapshot: snapshot.attrs["epoch"])
    if snapshots:
        drawn, row = _plots.figure(len(snapshots), 4, sharey=True)
        low, high = np.quantile(snapshots[-1]["log_impedance"], [0.01, 0.99])
        for axes, snapshot in zip(row, snapshots, strict=True):
            title = "Epoch {epoch}, T = {temperature:.3g}".format(**snapshot.attrs)
            _plots.section(
                axes, snapshot["log_impedance"], title, bar=axes is row[-1], vmin=low, vmax=high
            )
        yield "One replica's ln impedance as it cools", drawn


def _tie(well: xr.Dataset, result: xr.Dataset) -> Figure:
    drawn, (logs, synthetic, traces) = _plots.figure(3, 7, sharey=True, width_ratios=[3, 2, 3])
    time, found = well["time"], result.isel(cmp=well.attrs["index"])
    mean, spread = found["impedance"] / 1e6, 2 * found["impedance_std"] / 1e6
    logs.plot(well["impedance"] / 1e6, time, color="0.3", linewidth=0.8, label="Log")
    logs.plot(mean, time, color=_plots.PICK, label="Inverted")
    band = {"color": _plots.PICK, "alpha": 0.15, "linewidth": 0, "label": "Two deviations"}
    logs.fill_betweenx(time, mean - spread, mean + spread, **band)
    logs.set(title="Impedance", xlabel="10⁶ kg/m²/s", ylabel=_plots.label("time"))
    synthetic.plot(well["trace"], time, color="0.3", linewidth=0.8, label="Data")
    synthetic.plot(well["synthetic"], time, color=_plots.INTERVAL, label="The log's synthetic")
    facts, title = result.attrs.get("summary", {}), "No tie"
    if "tie" in facts:
        title = "A {tie} tie: {tie correlation:.2f} (chance {tie correlation by chance:.2f})"
        title = title.format_map(facts)
    synthetic.set(title=title, xlabel="Amplitude")
    synthetic.locator_params("x", nbins=4)
    for axes in (logs, synthetic):
        axes.legend(loc="upper right", fontsize="small")

    level = _plots.clip(well["traces"].values)
    here = int(np.flatnonzero(well["cmp"].values == found["cmp"].values)[0])
    for k, trace in enumerate(well["traces"].values):
        _wiggle(traces, k + 3 * (k > here), trace / level, time.values, "0.15")
    for k in range(3):
        _wiggle(
            traces, here + 1 + k, well["synthetic"].values / level, time.values, _plots.INTERVAL
        )
    traces.set(title="Traces and the synthetic", xticks=[])
    traces.set(xlabel=f"About {cmp_name(result, well.attrs['index'])}")
    traces.set(ylim=(time[-1], time[0]))
    return drawn


def _wiggle(axes: Axes, place: float, trace: Array, time: Array, colour: str) -> None:
    axes.plot(place + trace, time, color=colour, linewidth=0.5)
    axes.fill_betweenx(
        time, place, place + trace, list(trace > 0), color=colour, interpolate=True, linewidth=0
    )
