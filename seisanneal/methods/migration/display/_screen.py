"""The screens of a migration: its image, and its picks at the CMPs where they were made."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seisanneal.io.store._store import open_store
from seisanneal.methods.migration.display._nodes import ImageGathers, read_rounds, round_name
from seisanneal.seismic._neighbours import bin_positions
from seisanneal.views import _panels, _plots
from seisanneal.views._panels import Json
from seisanneal.views._pick_panels import ShownPick, interval_panel, picking_data, semblance_panel
from seisanneal.views._screen import Screen, Section, Stretch

_GATHER_AXES = "Offset (m)", "time"


def screen(store: Path, given: Mapping[str, Any], kept: dict[Any, Any]) -> Screen | None:
    result, rounds = open_store(store, finished=False), read_rounds(store)
    if not result.attrs["complete"]:
        return None if rounds is None else RoundsScreen(result, rounds)
    if rounds is None:
        return ImageScreen(result)
    return NodeScreen(result, rounds, ImageGathers(store, result, rounds))


class ImageScreen(Screen):
    """A finished image at every CMP. It is the whole screen of a run that was given a velocity."""

    sections: Mapping[str, Section] = {
        "image": Section("Image", "seismic"),
        "stack": Section("Stack", "seismic"),
        "vrms": Section("RMS velocity", "field"),
        "confidence": Section("Confidence", "confidence", (0, 1)),
    }

    def detail(self, index: int) -> list[Json]:
        row = self.result.isel(cmp=index).load()
        found = _velocity_panels(_shown_pick(row, []))
        if "gathers" in row:
            gather = _panels.gather(*(row[name].values for name in ("gathers", "offset", "time")))
            found.append(_panels.panel("Image gather", _GATHER_AXES, gather, weight=2))
        return [*found, self.around("image", index, "Image") | {"weight": 3}]


class NodeScreen(Screen):
    """A finished run that found its own velocity.

    Its overview shows every CMP, but only the nodes can be chosen, since a run can honour a
    correction at every node and at no more CMPs than that. An index counts the nodes.
    """

    sections = ImageScreen.sections

    def __init__(self, result: xr.Dataset, rounds: xr.Dataset, gathers: ImageGathers) -> None:
        self._whole, self._rounds, self._gathers = ImageScreen(result), rounds, gathers
        self._cmps = result.get_index("cmp").get_indexer(rounds["cmp"].values)
        self._positions = bin_positions(result.coords)
        super().__init__(result.drop_vars("gathers", errors="ignore").isel(cmp=self._cmps))

    def overview(self, index: int) -> list[Json]:
        return self._whole.overview(self._cmps[index])

    def detail(self, index: int) -> list[Json]:
        gathers, cmp = self._gathers, self._cmps[index]
        earlier = _earlier_rounds(self._rounds, index)
        pick = _shown_pick(self.result.isel(cmp=index).load(), earlier)
        scan = gathers.semblance(index)
        picking = picking_data(scan, pick, gathers.period, gathers.datum(index))
        # The browser takes the moveout out again, with the pick as the user moves it.
        gather = _panels.gather(gathers.with_moveout(index), gathers.offsets, gathers.time)
        return [
            semblance_panel(scan, pick, ("velocity", "time")) | {"picking": picking},
            interval_panel(pick),
            _panels.panel("Image gather", _GATHER_AXES, gather, weight=2, flattens=2),
            self._whole.around("image", cmp, "Image"),
            self._whole.around("stack", cmp, "Stack"),
        ]

    def find(self, number: float) -> int:
        return self._nearest_node(self._whole.find(number))

    def stretches(self) -> list[Stretch]:
        return [Stretch(self._nearest_node(cmp), text) for cmp, text in self._whole.stretches()]

    def remark(self) -> str:
        spacing = self.result.attrs["summary"]["picked every (m)"]
        return f"Velocity was picked every {spacing} m, and those CMPs can be chosen."

    def _nearest_node(self, cmp: int) -> int:
        distances = np.linalg.norm(self._positions[self._cmps] - self._positions[cmp], axis=1)
        return int(distances.argmin())


class RoundsScreen(Screen):
    """An unfinished run at its nodes: the stack, and the velocity of each round so far."""

    def __init__(self, result: xr.Dataset, rounds: xr.Dataset) -> None:
        self._stack, self._rounds = _StackOverview(result), rounds
        self._cmps = result.get_index("cmp").get_indexer(rounds["cmp"].values)
        name = round_name(rounds.sizes["round"] - 1)
        self.sections = {"vrms": Section(f"RMS velocity, {name}", "field")}
        super().__init__(rounds[["vrms"]].isel(round=-1))

    def overview(self, index: int) -> list[Json]:
        return [*super().overview(index), self._stack.overview(self._cmps[index])[-1]]

    def marks(self, index: int) -> list[list[float | None]]:
        return [*super().marks(index), [self.along(index), None]]

    def detail(self, index: int) -> list[Json]:
        pick = _shown_pick(self.result.isel(cmp=index), _earlier_rounds(self._rounds, index))
        return [*_velocity_panels(pick), self._stack.around("stack", self._cmps[index], "Stack")]

    def remark(self) -> str:
        changes = self._rounds["change"].values
        if len(changes) == 1:
            return "The first guess is the stacking velocity, smoothed."
        return f"Round {len(changes) - 1} changed the velocity by {changes[-1]:.2g} error bars."


class _StackOverview(Screen):
    sections: Mapping[str, Section] = {"stack": ImageScreen.sections["stack"]}


def _shown_pick(row: xr.Dataset, earlier: list[Json]) -> ShownPick:
    # Migration has taken out the moveout of eta, and only hyperbolas are put back.
    vrms = row["vrms"].values
    return ShownPick(row["time"].values, vrms, vrms, 0 * vrms, row, earlier)


def _velocity_panels(pick: ShownPick) -> list[Json]:
    """The RMS and the interval velocity of a CMP that has no semblance to show."""
    line = _panels.line("vrms", pick.vrms, pick.time, _plots.PICK)
    rms = _panels.panel("RMS velocity", ("velocity", "time"), *pick.others, line, weight=2)
    return [rms, interval_panel(pick)]


def _earlier_rounds(rounds: xr.Dataset, node: int) -> list[Json]:
    """A node's velocity after each round but the last. That of the first guess is dashed."""
    time = rounds["time"].values
    return [
        _panels.line(round_name(number), vrms, time, _plots.INTERVAL, 1, dashed=not number)
        for number, vrms in enumerate(rounds["vrms"].values[:-1, node])
    ]
