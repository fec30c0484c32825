"""The figures of a post-stack inversion."""

from pathlib import Path

import numpy as np
import xarray as xr

from seisanneal.io.store._store import open_store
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
