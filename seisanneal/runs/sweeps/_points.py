"""The points of a sweep, and how their results are laid out as one dataset."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.base import tokenize

from seisanneal.messages._errors import InputError
from seisanneal.messages._warning_filter import ignoring
from seisanneal.settings._base import OBJECT, Settings, is_xarray, refuse_unknown

MOST_POINTS = 10_000

_TIED = 2.0  # standard errors


class Outcome(NamedTuple):
    run: str  # the name of its store
    score: float = np.nan
    error: str = ""
    result: xr.Dataset | None = None
    parts: np.ndarray | None = None  # the scores of parts of the data, whose mean is `score`


def compared(outcomes: Sequence[Outcome]) -> dict[str, np.ndarray]:
    """`score`, `rank`, `score_std` and `tied` of each.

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
    """From a table of lists, their grid; from a list of tables, those."""

    def __init__(self, over: Any, settings: Settings) -> None:
        self._settings, self.axes = settings, {}
        if isinstance(over, Mapping):
            self.axes = {name: _values(name, values) for name, values in _dotted(over).items()}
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
        self.rows = list(grid) if self.axes else [_dotted(row) for row in over]
        self.over = _as_toml(self.axes or self.rows)
        self.names = list(dict.fromkeys(name for row in self.rows for name in row))
        known = type(settings).model_fields | settings.unused_fields()
        refuse_unknown({name.partition(".")[0] for name in self.names}, known, "setting")

    @property
    def sweeps_a_table(self) -> bool:
        """Whether a swept setting is a table of values, or one value in such a table."""
        tables = [name for name, value in self._settings if isinstance(value, dict)]
        return any(name.partition(".")[0] in tables for name in self.names)

    def settings(self, row: Mapping[str, Any]) -> Settings:
        values = {name: getattr(self._settings, name) for name in self._settings.model_fields_set}
        for name, value in row.items():
            table, _, key = name.partition(".")
            values[table] = {**values.get(table, {}), key: value} if key else value
        return type(self._settings).parse(values)

    def leaders(self, ended: Mapping[int, Outcome], most: int) -> list[dict[str, Any]]:
        """The best of some rows' outcomes, in words."""
        rows, found = list(ended), compared(list(ended.values()))
        return [
            {
                "settings": ", ".join(f"{k} = {_label(v)}" for k, v in self.rows[rows[i]].items()),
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
            name: np.array([getattr(each, name) for each in outcomes], object)
            for name in ("error", "run")
        }
        data = data.assign(
            {name: ("point", values) for name, values in (compared(outcomes) | texts).items()}
        )
        names = {name: name.rpartition(".")[2] for name in self.names}
        names = {
            name: f"{short}_setting" if short in data.variables else short
            for name, short in names.items()
        }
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


def _dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads `parameters.size = ...` as a table in a table."""
    dotted: dict[str, Any] = {}
    for name, value in table.items():
        nested = isinstance(value, Mapping) and not is_xarray(value)
        dotted |= {f"{name}.{k}": v for k, v in value.items()} if nested else {name: value}
    return dotted


def _coordinate(values: list[Any]) -> np.ndarray:
    if all(isinstance(value, int | float | np.number) for value in values):
        return np.array(values)
    return np.array([_label(value) for value in values], object)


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
