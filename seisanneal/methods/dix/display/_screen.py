"""The screen of a Dix inversion."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seisanneal.io.store._store import open_store
from seisanneal.views import _panels, _plots
from seisanneal.views._panels import Json
from seisanneal.views._screen import Screen, Section


def screen(store: Path, given: Mapping[str, Any], kept: dict[Any, Any]) -> Screen | None:
    result = open_store(store, finished=False)
    return DixScreen(result) if result.attrs["complete"] else None


class DixScreen(Screen):
    sections: Mapping[str, Section] = {
        "vrms": Section("RMS velocity", "field"),
        "vint": Section("Interval velocity", "field"),
    }

    def detail(self, index: int) -> list[Json]:
        time, colours = self.result["time"].values, {"vrms": _plots.PICK, "vint": _plots.INTERVAL}
        lines = (_panels.line(n, self.result[n][index].values, time, c) for n, c in colours.items())
        labels = ("velocity", "time")
        return [
            _panels.panel("RMS (red) and interval (blue)", labels, *lines, weight=2),
            self.around("vint", index, "Interval velocity", palette="field"),
        ]
