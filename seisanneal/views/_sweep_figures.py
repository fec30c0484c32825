"""The ranked table of a sweep, its plot, and its best results side by side."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from seisanneal.io.store._store import final_step, is_run, open_store
from seisanneal.methods._catalogue import JOBS
from seisanneal.numerics._arrays import evenly
from seisanneal.views import _plots
from seisanneal.views._plots import Figures

_OUTCOMES = ("score", "score_std", "tied", "run", "error")
_COMPARED = 4  # points


def ranked(sweep: xr.Dataset) -> pd.DataFrame:
    """A row for each point, the best first."""
    outcomes = [name for name in _OUTCOMES if name in sweep]
    table = sweep[["rank", *outcomes]].to_dataframe().reset_index().sort_values("rank")
    settings = [name for name in table if name not in ("rank", "point", *outcomes)]
    if "tied" in table:
        table["tied"] = np.where(table["tied"] & (table["tied"].sum() > 1), "tied", "")
        outcomes = [name for name in outcomes if name != "score_std" or table[name].notna().any()]
    return table[["rank", *settings, *outcomes]]


def sweep_figures(store: Path, sweep: xr.Dataset) -> Figures:
    table = ranked(sweep).dropna(subset="score")
    names = [name for name in table.columns[1:] if name not in _OUTCOMES]
    if not len(table) or not names:
        return
    yield f"Score: {sweep['score'].attrs['long_name']}", _scores(sweep, table, names)
    best = table[:_COMPARED]
    paths = [store.with_suffix(".points") / run for run in best["run"]]
    if not all(map(is_run, paths)):
        return
    results = [open_store(final_step(path)) for path in paths]
    job = JOBS[results[0].attrs["job"]]
    titles = [
        f"{row['rank']}. " + ", ".join(f"{name} {str(row[name])[-16:]}" for name in names)
        for row in best.to_dict("records")
    ]
    shared = [name for name in job.compared or job.sections if all(name in r for r in results)]
    for name in shared if job.compared else shared[:1]:
        yield f"The best points: {name}", _side_by_side([each[name] for each in results], titles)


def _scores(sweep: xr.Dataset, table: pd.DataFrame, names: list[str]) -> Figure:
    drawn, row = _plots.figure(len(names), 4, sharey=True)
    score, first = table["score"].to_numpy(), np.arange(len(table)) == 0
    tied = table["tied"].to_numpy() == "tied" if "tied" in table else first
    error = 2 * table["score_std"].fillna(0).to_numpy() if "score_std" in table else 0 * score
    kinds = {
        "best": (first, _plots.PICK),
        "tied with it": (tied & ~first, "orange"),
        "worse": (~tied & ~first, _plots.INTERVAL),
    }
    for axes, name in zip(row, names, strict=True):
        values = list(dict.fromkeys(sweep[name].values.tolist()))
        place = np.array([values.index(value) for value in table[name]], float)
        place += 0.04 * (table.groupby(place).cumcount().to_numpy() % 5)
        for label, (own, colour) in kinds.items():
            if own.any():
                axes.errorbar(
                    place[own], score[own], error[own], fmt="o", color=colour, label=label
                )
        some = evenly(len(values), 8)
        axes.set_xticks(some, [str(values[k])[-20:] for k in some], parse_math=False)
        axes.set_xlabel(name, parse_math=False)
    row[0].set_ylabel("Score, ± 2 errors against the best" if error.any() else "Score")
    row[0].legend()
    return drawn


def _side_by_side(sections: list[xr.DataArray], titles: list[str]) -> Figure:
    """Draw sections in a row, all on the colour scale of the first."""
    drawn, row = _plots.figure(len(sections), 5, sharey=True)
    if "cmp" in sections[0].dims:
        sections = [_plots.one_line(each.to_dataset())[0][each.name] for each in sections]
    first = sections[0].values[np.isfinite(sections[0].values)]
    seismic, level = bool(first.min(initial=0) < 0), _plots.clip(first)
    low, high = (-level, level) if seismic or not first.size else np.quantile(first, [0.005, 0.995])
    style: Any = {"vmin": low, "vmax": high}
    for axes, values, title in zip(row, sections, titles, strict=True):
        _plots.section(axes, values, "", seismic, bar=axes is row[-1], **style)
        axes.set_title(title, fontsize="medium", parse_math=False, wrap=True)
    return drawn
