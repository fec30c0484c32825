"""The points of a sweep, and how their results are laid out as one dataset."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.base import tokenize

from seisanneal.io._files import printable
from seisanneal.messages._errors import InputError
from seisanneal.messages._warning_filter import ignoring
from seisanneal.settings._base import OBJECT, Settings, is_xarray

MOST_POINTS = 10_000

_TIED = 2.0  # standard errors


class Outcome(NamedTuple):
    """How one point has ended."""

    run: str  # the name of its store
    score: float = np.nan
    error: str = ""
    result: xr.Dataset | None = None
    parts: np.ndarray | None = None  # the scores of parts of the data, whose mean is `score`


def compared(outcomes: Sequence[Outcome]) -> dict[str, np.ndarray]:
    """Compare the points, and return the `score`, `rank`, `score_std` and `tied` of each.

    Notes:
        Every point finds the same parts of the data easy, so its error is that of its difference
        from the best point, part by part.
    """
    score = np.array([each.score for each in outcomes])
    order = np.argsort(-score, kind="stable")
    best, std = outcomes[order[0]].parts, np.full(len(score), np.nan)
    for k, each in enumerate(outcomes):
        if best is not None and each.parts is not None and len(each.parts) == len(best) > 1:
            std[k] = np.std(each.parts - best, ddof=1) / np.sqrt(len(best))
    tied = score[order[0]] - score <= _TIED * np.nan_to_num(std)
    return {"score": score, "rank": 1 + np.argsort(order), "score_std": std, "tied": tied}


class Points:
    """The points of a sweep.

    Args:
        over: A list of values for each swept setting, which makes a grid of all their
            combinations, or a list of tables with the values of one point each.
        settings: The settings that all points share.
    """

    def __init__(self, over: Any, settings: Settings) -> None:
        self._settings, self.axes = settings, {}
        if isinstance(over, Mapping):
            self.axes = {name: _values(name, values) for name, values in dotted(over).items()}
            count = math.prod(map(len, self.axes.values()))
        elif isinstance(over, Sequence) and all(isinstance(row, Mapping) for row in over):
            count = len(over)
        else:
            raise InputError(
                "A sweep is a table with a list for each setting, or a list of tables."
            )
        if not over or count > MOST_POINTS:
            raise InputError(
                f"A sweep has 1 to {MOST_POINTS:,} points, not {count * bool(over):,}."
            )
        grid = (
            dict(zip(self.axes, values, strict=True)) for values in product(*self.axes.values())
        )
        self.rows = list(grid) if self.axes else [dotted(row) for row in over]
        self.over = _as_toml(self.axes or self.rows)
        self.names = list(dict.fromkeys(name for row in self.rows for name in row))
        settings.refuse_unknown(self.names)

    @property
    def sweeps_a_table(self) -> bool:
        """Whether a swept setting is a table of values, or one value in such a table."""
        tables = [name for name, value in self._settings if isinstance(value, dict)]
        return any(name.partition(".")[0] in tables for name in self.names)

    def leaders(self, ended: Mapping[int, Outcome], most: int) -> list[dict[str, Any]]:
        """The best of the points that have ended, as the dashboard lists them."""
        rows, found = list(ended), compared(list(ended.values()))
        return [
            {
                "settings": in_words(self.rows[rows[i]]),
                "score": f"{found['score'][i]:.5g}",
                "tied": bool(found["tied"][i]),
                "run": ended[rows[i]].run,
            }
            for i in np.argsort(found["rank"])[:most]
            if np.isfinite(found["score"][i])
        ]

    def dataset(self, outcomes: Sequence[Outcome], left_out: Sequence[str]) -> xr.Dataset:
        """The ranking, `error`, `run` and the results, along the swept settings or `point`."""
        done = {k: each.result for k, each in enumerate(outcomes) if each.result is not None}
        parts = [
            result.drop_vars(left_out, errors="ignore").drop_attrs(deep=False)
            for result in done.values()
        ]
        data = xr.Dataset()
        if parts:
            # A dimension without a coordinate cannot be padded to the longest.
            parts = [
                p.assign_coords({d: np.arange(n) for d, n in p.sizes.items() if d not in p.coords})
                for p in parts
            ]
            data = xr.concat(parts, "point", join="outer", coords="minimal", compat="override")
            with ignoring("Increasing number of chunks"):  # of the mask for the failed points
                data = data.assign_coords(point=list(done)).reindex(point=range(len(outcomes)))
        texts = {
            name: np.array([printable(getattr(each, name)) for each in outcomes], object)
            for name in ("error", "run")
        }
        data = data.assign(
            {name: ("point", values) for name, values in (compared(outcomes) | texts).items()}
        )
        names = _dimension_names(self.names, data)
        if not self.axes:
            return data.assign_coords(
                {
                    names[name]: ("point", _coordinate([row.get(name) for row in self.rows]))
                    for name in self.names
                }
            )
        shape = {names[name]: len(values) for name, values in self.axes.items()}
        grid = xr.DataArray(np.arange(len(outcomes)).reshape(*shape.values()), dims=list(shape))
        data = data.drop_vars("point", errors="ignore").isel(point=grid)
        return data.assign_coords(
            {names[name]: _coordinate(values) for name, values in self.axes.items()}
        )


def _dimension_names(settings: Sequence[str], data: xr.Dataset) -> dict[str, str]:
    """The last part of each setting's name, or more where that would stand for two things."""
    last_parts = [name.rpartition(".")[2] for name in settings]
    names = {}
    for name, last in zip(settings, last_parts, strict=True):
        short = name.replace(".", "_") if last_parts.count(last) > 1 else last
        names[name] = f"{short}_setting" if short in data.variables else short
    return names


def _values(name: str, values: Any) -> list[Any]:
    if (
        isinstance(values, str | Mapping)
        or not hasattr(values, "__len__")
        or not 0 < len(values) <= MOST_POINTS
    ):
        raise InputError(f"The sweep of `{name}` must be a list of 1 to {MOST_POINTS:,} values.")
    listed = values.tolist() if hasattr(values, "tolist") else list(values)
    if len(set(map(_label, listed))) < len(listed):
        raise InputError(f"The sweep of `{name}` has a value twice.")
    return listed


def in_words(row: Mapping[str, Any]) -> str:
    """The settings of a point, as messages and the dashboard show them."""
    return ", ".join(f"{name} = {_label(value)}" for name, value in row.items())


def dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """Flatten nested tables to dotted names, since TOML reads `a.b = 1` as a table in a table."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        if isinstance(value, Mapping) and not is_xarray(value):
            flat |= {f"{name}.{key}": item for key, item in dotted(value).items()}
        else:
            flat[name] = value
    return flat


def _coordinate(values: list[Any]) -> np.ndarray:
    if all(isinstance(value, int | float | np.number) for value in values):
        return np.array(values)
    return np.array([printable(_label(value)) for value in values], object)


def _label(value: Any) -> str:
    if is_xarray(value):
        return f"{OBJECT} {tokenize(value)[:8]}"
    return "none" if value is None else str(value)


def _as_toml(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping) and not is_xarray(value):
        return {name: _as_toml(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_toml(item) for item in value]
    return value if isinstance(value, int | float) else _label(value)
