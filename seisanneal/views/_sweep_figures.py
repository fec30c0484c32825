"""The ranked table of a sweep, and its plot."""

import numpy as np
import pandas as pd
import xarray as xr

from seisanneal._arrays import evenly
from seisanneal.views import _plots
from seisanneal.views._plots import Figures


def ranked(sweep: xr.Dataset) -> pd.DataFrame:
    """A row for each point, the best first."""
    table = sweep[["rank", "score", "run", "error"]].to_dataframe().reset_index()
    settings = [name for name in table if name not in ("rank", "score", "run", "error", "point")]
    return table.sort_values("rank")[["rank", *settings, "score", "run", "error"]]


def sweep_figures(sweep: xr.Dataset) -> Figures:
    table = ranked(sweep).dropna(subset="score")
    names = list(table.columns[1:-3])
    if not len(table) or not names:
        return
    drawn, row = _plots.figure(len(names), 4, sharey=True)
    for axes, name in zip(row, names, strict=True):
        values = list(dict.fromkeys(sweep[name].values.tolist()))
        place = np.array([values.index(value) for value in table[name]])
        axes.plot(place, table["score"], "o", color=_plots.INTERVAL, alpha=0.6)
        axes.plot(place[0], table["score"].iloc[0], "o", color=_plots.PICK, label="best")
        some = evenly(len(values), 8)
        axes.set_xticks(some, [str(values[k])[-20:] for k in some], parse_math=False)
        axes.set_xlabel(name, parse_math=False)
    row[0].set_ylabel("Score")
    row[0].legend()
    yield f"Score: {sweep['score'].attrs['long_name']}", drawn
