"""The screen of statics: the delays by station, and the stack before and after."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from seisanneal.io._statics import ENDS
from seisanneal.io.store._store import open_store
from seisanneal.views import _panels, _plots
from seisanneal.views._panels import Json
from seisanneal.views._screen import Screen, Section


def screen(store: Path, given: Mapping[str, Any], kept: dict[Any, Any]) -> Screen | None:
    result = open_store(store, finished=False)
    return StaticsScreen(result) if result.attrs["complete"] else None


class StaticsScreen(Screen):
    sections: Mapping[str, Section] = {"stack": Section("Stack", "seismic")}

    def overview(self, index: int) -> list[Json]:
        return [*super().overview(index), *map(self._delays, ENDS)]

    def detail(self, index: int) -> list[Json]:
        after = self.around("stack", index, "After statics")
        limits = after["picture"]["limits"]
        return [self.around("stack_before", index, "Before statics", limits=limits), after]

    def _delays(self, end: str) -> Json:
        stations = self.result[end].values
        static, std = (1000 * self.result[f"{end}_{n}"].values for n in ("static", "static_std"))
        # The error bars of a few hundred stations are drawn as one line, broken by NaN.
        some = slice(None, None, max(-(-len(stations) // 333), 1))
        bars = (static[some, None] + np.outer(std[some], [-2, 2, np.nan])).ravel()
        parts = [_panels.dots(stations, static, _plots.INTERVAL)]
        if len(stations):
            parts.append(_panels.line("", np.repeat(stations[some], 3), bars, _panels.FAINT, 1))
        title = f"{end.capitalize()}s, ± 2 std"
        return _panels.panel(
            title, ("Station", "Static added (ms)"), *parts, upright=True, weight=2
        )
