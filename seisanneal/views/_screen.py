"""The dashboard's screen for quality control: an overview of the survey, and one CMP in detail."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seisanneal.numerics._arrays import Array, evenly
from seisanneal.seismic._neighbours import bin_positions
from seisanneal.seismic._quality_control import confidence_map, low_confidence_regions
from seisanneal.views import _panels, _plots
from seisanneal.views._panels import Json, Palette

_COLUMNS, _ROWS = 500, 250  # of a section in the overview
_CELLS = 160  # along each side of a map
_AROUND = 15  # traces on each side of the chosen one
_MOST_REGIONS = 50  # of low confidence


class Section(NamedTuple):
    """How a variable of shape (cmp, time) is drawn in the overview."""

    title: str
    palette: Palette
    limits: tuple[float, float] | None = None


class Stretch(NamedTuple):
    """A range of CMPs of low confidence, which a person should check."""

    cmp: int  # the index of its CMP of lowest confidence
    text: str


class Screen:
    """The base of each method's screen, which lists its `sections` and gives the `detail` of a CMP.

    The size of what it sends to the page is bounded, however large the survey. Its methods take a
    CMP's index in the result, not its number.

    Attributes:
        sections: The variables that the overview shows, if the result has them.
        site: What the page calls a CMP.
        result: The run's arrays.
        numbers: The number of each CMP.
    """

    sections: Mapping[str, Section] = {}
    site = "CMP"

    def __init__(self, result: xr.Dataset) -> None:
        self.result, self.numbers = result, result["cmp"].values
        # Only a 3-D survey has places: shape (cmp, 2), along the two axes of its map.
        self._places, self._axes = None, ("crossline", "inline")
        if bin_positions(result.coords).shape[1] == 2:
            has_grid = set(self._axes) <= set(result.coords) and np.ptp(result["inline"].values)
            self._axes = self._axes if has_grid else ("x", "y")
            self._places = np.stack([result[name].values for name in self._axes], 1).astype(float)
        self._has_inlines = self._places is not None and self._axes[1] == "inline"
        self._across = result["crossline"].values if self._has_inlines else self.numbers

    def detail(self, index: int) -> list[Json]:
        """The panels of one CMP, which share their time axis."""
        raise NotImplementedError

    def later(self, index: int) -> list[Json]:
        """Lines for the detail's first panel that are slow to compute, and so are sent after it."""
        return []

    def stretches(self) -> list[Stretch]:
        """The ranges of low confidence, the largest first, if the result has a `confidence`."""
        return self._stretches if "confidence" in self.result else []

    def remark(self) -> str:
        """A sentence on why a part of the screen is missing, if one is."""
        return ""

    def overview(self, index: int) -> list[Json]:
        """The sections along the line of a CMP, after a map if the survey has several."""
        line = self._line(index)
        data = self.result.isel(cmp=line[evenly(len(line), _COLUMNS)])
        found = [self._map] if self._places is not None and self._shown else []
        for name, (title, palette, limits) in self._shown.items():
            values = self._along(data[name])
            picture = _panels.section(values, palette, limits, _ROWS)
            found.append(_panels.panel(title, values.dims, picture, weight=2, locates=True))
        return found

    def line_name(self, index: int) -> str:
        """The name of a CMP's inline, if it has one. CMPs of one line have the same overview."""
        if self._places is None or not self._has_inlines:
            return ""
        return f"inline {self._places[index, 1]:g}"

    def along(self, index: int) -> float:
        """A CMP's horizontal coordinate on a section: its crossline, or else its number."""
        return float(self._across[index])

    def marks(self, index: int) -> list[list[float | None]]:
        """Where a CMP is on each panel of the overview: x, and on a map y."""
        marks: list[Any] = [[self.along(index), None]] * len(self._shown)
        return marks if self._places is None else [self._places[index].tolist(), *marks]

    def find(self, number: float) -> int:
        """The CMP to show when a user types this number."""
        return int(np.abs(self.numbers - number).argmin())

    def locate(self, index: int, panel: int, x: float, y: float) -> int:
        """The CMP nearest to a click at (x, y), on a panel of the overview of CMP `index`."""
        if self._places is not None and panel == 0:
            return int(np.hypot(*(self._places - [x, y]).T).argmin())
        line = self._line(index)
        return int(line[np.abs(self._across[line] - x).argmin()])

    def around(
        self, name: str, index: int, title: str, palette: Palette = "seismic", limits: Any = None
    ) -> Json:
        """A panel of a variable's traces on both sides of a CMP."""
        line = self._line(index)
        place = int(np.flatnonzero(line == index)[0])
        near = line[max(place - _AROUND, 0) : place + _AROUND + 1]
        values = self._along(self.result[name].isel(cmp=near))
        picture = _panels.section(values, palette, limits)
        here = np.full(2, self.along(index))
        mark = _panels.line("", here, np.array(picture["down"]), _plots.PICK, 1, dashed=True)
        return _panels.panel(title, values.dims, picture, mark, weight=2)

    @property
    def _shown(self) -> dict[str, Section]:
        return {name: each for name, each in self.sections.items() if name in self.result.data_vars}

    def _line(self, index: int) -> Array:
        """The indices of the CMPs on the same line as this one, in order along it."""
        if self._places is None or not self._has_inlines:
            return np.arange(len(self.numbers))
        line = np.flatnonzero(self._places[:, 1] == self._places[index, 1])
        return line[np.argsort(self._places[line, 0], kind="stable")]

    def _along(self, values: xr.DataArray) -> xr.DataArray:
        return values.swap_dims(cmp="crossline") if self._has_inlines else values

    @cached_property
    def _stretches(self) -> list[Stretch]:
        regions = low_confidence_regions(confidence_map(self.result["confidence"]), _MOST_REGIONS)
        return [Stretch(*each) for each in regions]

    @cached_property
    def _map(self) -> Json:
        """A map of the last section's mean over time. Each cell shows one of its CMPs."""
        assert self._places is not None
        name, (title, palette, limits) = list(self._shown.items())[-1]
        low, high = self._places.min(axis=0), self._places.max(axis=0)
        counts = [len(np.unique(each)) for each in self._places.T]
        if not self._has_inlines:  # About two CMPs a cell leave few cells empty.
            counts = [int(np.sqrt(len(self.numbers)) * 0.7) + 2] * 2
        shape = np.minimum(counts, _CELLS)
        cells = np.rint((self._places - low) / (high - low) * (shape - 1)).astype(int)
        chosen = np.sort(np.unique(cells, axis=0, return_index=True)[1])
        grid = np.full(shape, np.nan)
        for part in np.array_split(chosen, len(chosen) // _COLUMNS + 1):
            values = self.result[name].isel(cmp=part).load()
            grid[*cells[part].T] = (abs(values) if palette == "seismic" else values).mean(axis=1)
        across, down = map(np.linspace, low, high, shape)
        if palette == "seismic":  # A mean absolute amplitude is not centred on zero.
            palette, limits = "field", None
        picture = _panels.picture(name, grid, across, down, palette, limits)
        options = {"upright": True, "locates": True, "weight": max(len(self._shown) / 2, 1)}
        return _panels.panel(f"{title}, mean", self._axes, picture, **options)
